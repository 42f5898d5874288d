//! The bundled protocols, a folder for each. None imports another.

pub(crate) mod cone;
mod gossipsub;
mod groups;
pub(crate) mod hypercube_tree;
mod kademlia;
mod relay;
mod ring;

pub use cone::Cone;
pub use gossipsub::Gossipsub;
pub use groups::Groups;
pub use hypercube_tree::HypercubeTree;
pub use kademlia::Kademlia;
pub use relay::Relay;
pub use ring::{Chord, SkipNet};
