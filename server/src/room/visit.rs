//! A WebSocket's stay in a room.

use std::sync::Arc;
use std::time::Duration;

use crdt_core::sync::Refusal;
use crdt_core::sync::relay::{Hello, Position, Relay, Request, Rights, Session};

use super::keeper::HEAVY;
use super::{Need, Room, View};
use crate::world;

pub struct Visit {
    pub room: Arc<Room>,
    stay: Arc<Stay>,
}

struct Stay {
    session: Session,
    connection: u64,
}

impl Visit {
    /// Also gives the welcome, and the cursor from which to pull.
    pub async fn begin(
        room: Arc<Room>,
        hello: Hello,
        rights: Rights,
        heartbeat: Duration,
    ) -> Result<(Self, Vec<Arc<[u8]>>, Position), Refusal> {
        let need = if rights.can_edit { Need::Append } else { Need::Read };
        let join = |relay: &mut Relay, now| relay.join(hello, rights, now);
        let entered = room.clone();
        let welcome = move |session: Result<Session, Refusal>, relay: &Relay, view: &mut View| {
            let stay = Arc::new(Stay { session: session?, connection: world::random() });
            let (welcome, cursor) =
                relay.welcome(&stay.session, &view.feed, &view.name, heartbeat.as_millis() as u64);
            Ok((Self { room: entered, stay }, welcome, cursor))
        };
        room.run(need, join, welcome).await?
    }

    pub fn member(&self) -> u64 {
        self.stay.session.member()
    }

    /// Has the requests handled in order, up to any that is refused.
    pub async fn submit(&self, requests: Vec<Request>) -> Result<(), Refusal> {
        let need = need(&requests);
        let (stay, staying) = (self.stay.clone(), self.stay.clone());
        let handle = move |relay: &mut Relay, now| {
            let mut presence = None;
            for request in requests {
                match request {
                    Request::Presence(name, state) => presence = stay.session.presence(name, state),
                    request => relay.handle(&stay.session, request, now)?,
                }
            }
            Ok(presence)
        };
        // A cursor is shown no sooner than the text it is anchored in.
        let show = move |outcome: Result<Option<_>, Refusal>, _: &Relay, view: &mut View| {
            view.news.extend(outcome?.map(|presence| view.roster.enter(staying.connection, presence)));
            Ok(())
        };
        self.room.run(need, handle, show).await?
    }
}

fn need(requests: &[Request]) -> Need {
    let mut need = Need::Nothing;
    let mut bytes = 0;
    for request in requests {
        match request {
            Request::Seen(_) | Request::Leave => return Need::Chores,
            Request::Update(update) => {
                bytes += update.len();
                need = if bytes > HEAVY { Need::Edit } else { Need::Append };
            }
            _ => {}
        }
    }
    need
}

impl Drop for Visit {
    fn drop(&mut self) {
        let stay = self.stay.clone();
        let need = if stay.session.can_edit() { Need::Append } else { Need::Nothing };
        self.room.send(need, move |relay, now| {
            relay.part(&stay.session, now);
            Box::new(move |_, view| {
                view.news.extend(view.roster.exit(stay.connection, stay.session.member()))
            })
        });
    }
}
