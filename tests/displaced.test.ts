// When a change hides or overrides work that its author had not seen, people are told and can put it back.
import assert from "node:assert/strict";
import { test } from "node:test";
import { eventually } from "./support/eventually.js";
import { apart, type User } from "./support/user.js";

const notices = async (user: User) => (await user.editor.locator(".banner").allInnerTexts()).join("\n");
const keptText = (user: User) => user.editor.getByLabel("Text with no place").inputValue();

const START = "<doc>\n  <p>One.</p>\n  <q>Two.</q>\n</doc>";

for (const [way, key] of Object.entries({ deleted: "Delete", "commented out": "Control+/" }))
  test(`a sentence written offline in an element that was ${way} is shown, and can be put back`, async (t) => {
    const { ada, ben, agreeOn } = await apart(t, START);
    await ada.goOffline();
    await ada.typeAfter("One.", " Written at sea.");
    await ben.select("<p>One.</p>");
    await ben.press(key);
    await ben.expectStatus("Saved");
    await ada.comeBack();
    const told = /Ben removed <p> at line 2 at the same time as you worked in it:\s+Written at sea\./;
    await eventually(() => notices(ada), told);
    await eventually(() => notices(ben), /You removed <p> at line 2 at the same time as Ada worked/);

    // The box for further keys is about the same removal, so it stands in for the banner.
    await ada.type("x");
    assert.equal(await keptText(ada), "x");
    assert.equal(await notices(ada), "");
    await ada.button("Discard").click();
    await eventually(() => notices(ada), told);

    await ada.reload();
    await eventually(() => notices(ada), told);
    await ada.button("Put back").click();
    const comment = key === "Delete" ? "" : "<!--<p>One.</p>-->";
    await agreeOn(START.replace("<p>One.</p>", `${comment}<p>One. Written at sea.</p>`));
    for (const user of [ada, ben]) await eventually(() => notices(user), "");
  });

test("a notice outlasts its tab, and stays away once dismissed", async (t) => {
  const { ada, ben } = await apart(t, START);
  await ada.goOffline();
  await ada.typeAfter("One.", " More.");
  await ben.select("<p>One.</p>");
  await ben.press("Delete");
  await ben.expectStatus("Saved");
  await ada.comeBack();
  await eventually(() => notices(ada), /More\./);
  const [link, next] = [ada.page.url(), await ada.newTab()];
  await ada.page.close();
  await next.open(link);
  await eventually(() => notices(next), /More\./);
  const other = await (await next.newTab()).open(link);
  await eventually(() => notices(other), /More\./);
  await next.button("Dismiss").click();
  await eventually(() => notices(other), "");
  await other.page.close();
  await next.reload();
  assert.equal(await notices(next), "");
});

test("an element moved into one that is deleted can be put back", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, "<doc><a>in</a><x>moved</x></doc>");
  await ada.goOffline();
  await ada.select("<x>moved</x>");
  await ada.press("Control+x");
  await ada.select("in", "after");
  await ada.press("Control+v");
  await ben.select("<a>in</a>");
  await ben.press("Delete");
  await ben.expectStatus("Saved");
  await ada.comeBack();
  await eventually(() => notices(ada), /Ben .*your .*\s+<x>moved<\/x>/);
  await ada.button("Put back").click();
  await agreeOn("<doc><a>in<x>moved</x></a></doc>");
});

test("of two wraps of one word, the one that is dropped is applied again in one step", async (t) => {
  const { server, ada, ben } = await apart(t, "<p>Here is Faust again</p>");
  await ada.goOffline();
  for (const [user, name] of [
    [ben, "hi"],
    [ada, "persName"],
  ] as const) {
    if (user === ada) await ada.typeAfter("again", "!");
    await user.select("Faust");
    await user.press("Control+e");
    await user.type(`${name}\n`);
  }
  await ben.expectStatus("Saved");
  await ada.comeBack();
  await eventually(() => notices(ada), /your wrap in <persName> was dropped:\s+<persName>.*Faust/);
  await ada.button("Put back").click();
  await eventually(
    () => server.get("doc.xml"),
    /^<p>Here is (<persName><hi>Faust<\/hi><\/persName>|<hi><persName>Faust<\/persName><\/hi>) again!<\/p>$/,
  );
  await eventually(() => notices(ada), "");
});

test("someone who types in an element that is cut is stopped, and follows it when it is pasted", async (t) => {
  const { server, ada, ben, agreeOn } = await apart(t, START);
  await ada.select("One.", "after");
  const typing = ada.type(" These words go on & on while it is away.", 60);
  await ben.expectText(/One\. These/);
  await ben.withView((view) => {
    const line = view.state.doc.line(2);
    view.focus();
    view.dispatch({ selection: { anchor: line.from + 2, head: line.to } });
  });
  await ben.press("Control+x");
  await typing;
  // On a busy machine the cut may arrive only now.
  await ada.expectText("<doc>\n  \n  <q>Two.</q>\n</doc>");
  await ada.type(" Still");
  assert.match(await keptText(ada), / Still$/);
  await agreeOn("<doc>\n  \n  <q>Two.</q>\n</doc>");

  await ben.select("</q>", "after");
  await ben.press("Control+v");
  await eventually(() => server.get("doc.xml"), /Still/);
  await ada.type(" typing.");
  await agreeOn(
    "<doc>\n  \n  <q>Two.</q><p>One. These words go on &amp; on while it is away. Still typing.</p>\n</doc>",
  );
  for (const user of [ada, ben]) await eventually(() => notices(user), "");
});

test("keys after one's element is deleted change nothing else, and bring it back on request", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, START);
  await ada.typeAfter("Two.", " Saved.");
  const start = START.replace("Two.", "Two. Saved.");
  await ada.select("One.", "after");
  await ben.select("<p>One.</p>");
  await ben.press("Delete");
  await agreeOn(start.replace("<p>One.</p>", ""));
  await ada.press("Backspace");
  await ada.type("oops");
  await ada.press("Control+z", 4);
  await ada.type(" Late");
  assert.equal(await keptText(ada), " Late");
  await agreeOn(start.replace("<p>One.</p>", ""));
  await ada.button("Bring the place back").click();
  await ada.type("r.");
  await agreeOn(start.replace("One.", "One. Later."));
});

test("keys in the outline's field are kept when its element goes, also across a reload", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, '<doc><p n="one"/><q/></doc>');
  await ada.select("one", "after");
  await ada.editor.getByLabel("Value of n").click();
  await ada.type("!");
  await ben.expectText(/one!/);
  await ben.select('<p n="one!"/>');
  await ben.press("Delete");
  await ada.expectText("<doc><q/></doc>");
  await ada.type("and then some more", 30);
  assert.equal(await keptText(ada), "and then some more");

  ada.page.once("dialog", (dialog) => dialog.accept());
  await ada.reload();
  await ada.select("<q/>", "after");
  await ada.button("Insert at the cursor").click();
  await agreeOn("<doc><q/>and then some more</doc>");
});

test("a Backspace in the field of an attribute that has just gone does not hide the keys after it", async (t) => {
  const { ada, ben } = await apart(t, '<p n="one"/>');
  const field = await ada.editor.getByLabel("Value of n").elementHandle();
  await ben.select(' n="one"');
  await ben.press("Delete");
  await ada.expectText("<p/>");
  // The field stays for a moment after its attribute. Events are sent to it directly, so as not to race with that.
  await field?.evaluate((input: HTMLInputElement) => {
    for (const value of ["on", "only"]) Object.assign(input, { value }).dispatchEvent(new Event("input"));
  });
  await eventually(() => ada.editor.locator(".cm-orphan code").allInnerTexts(), ["ly"]);
});

test("a draft goes along with an element that a colleague moves", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, START);
  await ada.typeAfter("One.", "<lb n=");
  await ben.select("One", "after");
  await ben.press("Alt+ArrowDown");
  await ada.expectText(/Two.*One\.<lb n=<\/p>/s);
  await ada.type('"1"/>');
  await agreeOn('<doc>\n  <q>Two.</q>\n  <p>One.<lb n="1"/></p>\n</doc>');
});

test("on a return from beyond the offline limit, both sides' words are kept and the message says so", async (t) => {
  const flags = ["--undo-window=0s", "--offline-limit=1s", "--heartbeat=1s"];
  const { server, ada, ben } = await apart(t, '<doc n="1"><p>a red ship</p><q>two</q></doc>', ...flags);
  await ada.goOffline();
  for (const [user, word] of [
    [ada, "green"],
    [ben, "blue"],
  ] as const) {
    await user.select("red");
    await user.type(word);
  }
  await ada.typeAfter("two", " and three");
  await ben.select("<q>two</q>");
  await ben.press("Delete");
  await ben.expectStatus("Saved");
  await eventually(async () => {
    await server.call("POST", "docs/doc.xml/collect");
    return (await (await server.call("GET", "docs/doc.xml/changes")).json()).changes;
  }, []);

  await ada.comeBack();
  await eventually(
    () => server.get("doc.xml"),
    /^<doc n="1"><p>a (green ?blue|blue ?green) ship<\/p><\/doc>$/,
  );
  await eventually(() => ada.editor.locator(".toast").innerText(), /Both sides' words are kept/);
  await eventually(() => notices(ada), /and three/);
  await ada.button("Put back").click();
  await eventually(() => server.get("doc.xml"), /and three/);
});

test("words typed into a cut that is not well-formed stay in their element when it is pasted back", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, START);
  await ben.select("<q>Two.</q>\n</doc>");
  await ben.press("Control+x");
  await ben.expectStatus("Draft");
  await ada.typeAfter("Two.", " Three");
  await ben.expectText(/Three/);
  await ben.press("Control+v");
  await ada.type(" four.");
  await agreeOn(START.replace("Two.", "Two. Three four."));
});

test("words typed into an element that is being typed over are not left in its parent", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, START);
  await ben.select("<p>One.</p>");
  await ben.type("<lb");
  await ada.typeAfter("One.", " More");
  await ben.expectText(/More/);
  await ben.type("/>");
  await agreeOn(START.replace("<p>One.</p>", "<lb/>"));
  await eventually(() => notices(ben), /Ada worked in it:\s+More/);
});

test("when typing keeps an attribute that a colleague removed, the notice says so", async (t) => {
  const { ada, ben, agreeOn } = await apart(t, '<p n="one"/>');
  await ada.goOffline();
  await ada.typeAfter("one", " two");
  await ben.select(' n="one"');
  await ben.press("Delete");
  await ben.expectStatus("Saved");
  await ada.comeBack();
  await agreeOn('<p n="one two"/>');
  await eventually(
    () => notices(ada),
    /You changed n .* while Ben removed or emptied it\. The change was kept/,
  );
  await ada.button("Remove it after all").click();
  await agreeOn("<p/>");
});
