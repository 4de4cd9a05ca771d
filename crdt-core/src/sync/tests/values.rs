//! Scripted scenarios in which several people edit one attribute value, or one displaces the work of another.

use super::network::{DAY, Network};
use crate::{ChangeId, Displaced, DisplacedKind};

const ADA: usize = 0;
const BEN: usize = 1;
const CY: usize = 2;

fn three_people(xml: &str) -> Network {
    let mut net = Network::new(1, xml, DAY, DAY);
    for name in ["Ada", "Ben", "Cy"] {
        let site = net.join();
        net.sites[site].client.set_author(name);
    }
    net
}

/// Types over the first `old` that follows `before`, key by key, as one change. Nothing is delivered meanwhile.
fn type_over(net: &mut Network, site: usize, [before, old]: [&str; 2], keys: &str) -> ChangeId {
    let start = net.text(site).find(&[before, old].concat()).unwrap() + before.len();
    let (doc, mut change) = (net.doc(site), None);
    for (index, key) in keys.char_indices() {
        change.inspect(|&change| doc.continue_change(change));
        let end = start + if index == 0 { old.len() } else { index };
        change = doc.edit(start + index..end, &key.to_string()).unwrap();
    }
    net.poll(site);
    change.unwrap()
}

fn only_record(net: &mut Network, site: usize) -> Displaced {
    let [record] = net.doc(site).displaced().try_into().unwrap();
    record
}

#[test]
fn three_people_type_in_one_value() {
    let mut net = three_people("<img alt='A ship at anchor'/>");
    type_over(&mut net, ADA, ["A ", ""], "tall ");
    type_over(&mut net, BEN, ["ship ", "at"], "off");
    type_over(&mut net, CY, ["anchor", ""], " rope");
    assert_eq!(net.converge(), "<img alt='A tall ship off anchor rope'/>");
    assert!((ADA..=CY).all(|site| net.doc(site).displaced().is_empty()));
}

#[test]
fn anyone_undoes_and_redoes_a_word_that_later_typing_has_built_on() {
    let mut net = three_people("<img alt='A ship'/>");
    let tall = type_over(&mut net, ADA, ["", "A"], "The tall");
    net.deliver_all();
    type_over(&mut net, BEN, ["ship", ""], " sails");
    net.deliver_all();
    net.doc(CY).undo(tall).unwrap();
    type_over(&mut net, BEN, ["sails", ""], " on");
    assert_eq!(net.converge(), "<img alt='A ship sails on'/>");
    net.doc(ADA).redo(tall).unwrap();
    assert_eq!(net.converge(), "<img alt='The tall ship sails on'/>");
}

#[test]
fn two_people_who_undo_one_word_at_once_get_the_old_text_once() {
    let mut net = three_people("<img alt='A ship'/>");
    let boat = type_over(&mut net, ADA, ["A ", "ship"], "boat");
    type_over(&mut net, BEN, ["'", ""], "Lo! ");
    net.deliver_all();
    type_over(&mut net, BEN, ["Lo", ""], "ok");
    for site in [BEN, CY] {
        net.doc(site).undo(boat).unwrap();
    }
    assert_eq!(net.converge(), "<img alt='Look! A ship'/>");
}

#[test]
fn undoing_a_replacement_that_was_itself_replaced_changes_nothing_until_that_is_undone_too() {
    let mut net = three_people("<rect size='600 1'/>");
    let first = type_over(&mut net, ADA, ["'", "600"], "640");
    net.deliver_all();
    let second = type_over(&mut net, BEN, ["'", "640"], "800");
    net.deliver_all();
    type_over(&mut net, CY, [" 1", ""], "0");
    net.deliver_all();
    net.doc(ADA).undo(first).unwrap();
    assert_eq!(net.converge(), "<rect size='800 10'/>");
    net.doc(BEN).undo(second).unwrap();
    assert_eq!(net.converge(), "<rect size='600 10'/>");
}

#[test]
fn whole_values_are_never_blended_and_the_loser_can_be_put_back() {
    let mut net = three_people("<server port='8'/>");
    for (site, port) in [(ADA, "80"), (BEN, "443")] {
        let doc = net.doc(site);
        doc.set_attr(doc.root().unwrap(), "port", Some(port)).unwrap();
    }
    let winner = net.converge();
    let Displaced { id, kind, text, attribute, .. } = only_record(&mut net, BEN);
    assert_eq!((kind, attribute.as_deref()), (DisplacedKind::Value, Some("port")));
    let loser = format!("<server port='{text}'/>");
    let mut both = [winner, loser.clone()];
    both.sort();
    assert_eq!(both, ["<server port='443'/>", "<server port='80'/>"]);
    net.doc(BEN).put_back(&id).unwrap();
    assert_eq!(net.converge(), loser);
    assert!((ADA..=CY).all(|site| net.doc(site).displaced().is_empty()));
}

#[test]
fn only_the_people_concerned_hear_of_hidden_words() {
    let mut net = three_people("<r><p>one</p></r>");
    net.replace(BEN, "<p>one</p>", "");
    net.upload(BEN, usize::MAX);
    type_over(&mut net, ADA, ["one", ""], " two");
    assert_eq!(net.converge(), "<r></r>");
    for site in [ADA, BEN] {
        let Displaced { text, author, by, element, offset, .. } = only_record(&mut net, site);
        assert_eq!((&*text, &*author, &*by, &*element, offset), (" two", "Ada", "Ben", "p", 3));
    }
    assert_eq!(net.doc(CY).displaced(), []);
}

#[test]
fn words_that_were_deleted_knowingly_are_not_displaced() {
    let mut net = three_people("<r><p>one</p></r>");
    type_over(&mut net, ADA, ["one", ""], " two");
    net.deliver_all();
    net.replace(BEN, "<p>one two</p>", "");
    type_over(&mut net, ADA, ["</p>", ""], "three");
    assert_eq!(net.converge(), "<r>three</r>");
    assert!((ADA..=CY).all(|site| net.doc(site).displaced().is_empty()));
}

#[test]
fn hidden_words_can_be_put_back_after_their_element_was_collected() {
    let mut net = three_people("<r>a<p>one</p>b</r>");
    net.replace(BEN, "<p>one</p>", "");
    type_over(&mut net, ADA, ["one", ""], " two ");
    net.converge();
    net.advance();
    net.now += 2 * DAY;
    assert!(net.collect());
    net.reopen(BEN);
    let id = only_record(&mut net, BEN).id;
    net.doc(BEN).put_back(&id).unwrap();
    assert_eq!(net.converge(), "<r>a two b</r>");
}
