//! Tests of the protocol, which run whole networks on a virtual clock.
//!
//! `outages`, `people`, `peers` and `review` are seeded simulations. `COXML_STEPS` makes them run longer, and
//! `simulation/runner.rs` lists the other variables that they obey.

mod clients;
mod formats;
mod network;
mod outages;
mod peers;
mod people;
mod person;
mod random_edit;
mod review;
mod values;
