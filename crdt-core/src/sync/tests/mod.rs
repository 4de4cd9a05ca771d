//! Whole networks on a virtual clock. `COXML_SEEDS` and `COXML_STEPS` make the seeded ones run longer.

mod clients;
mod editor;
mod formats;
mod network;
mod peers;
mod people;
mod person;
mod simulation;
mod values;
