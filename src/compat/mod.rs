//! What did an earlier release store? Frozen copies of its types, and the way from its files to facts.
//!
//! Nothing here uses a live type of the index, the score or the findings, so no change to those needs
//! to think of this folder.

pub mod release_1;
pub mod release_2;
