//! All that changes the simulation. Each file builds only on those before it.
//!
//! | Files | Are |
//! |---|---|
//! | `members`, `roles`, `links`, `workload`, `scene` | The state, which monitors may read |
//! | `truth`, `vicinity`, `omissions` | What follows from it |
//! | `acting` | The [`Stage`](acting::Stage), which changes that state and tells the facts |
//! | `membership`, `reports`, `requests`, `corruption` | What it does in an instant |
//! | `faults`, `placed`, `openings`, `scripts`, `broadcasts`, `settling`, `limits` | What is due later |
//! | `director` | The one place where time passes |
//! | `operations`, `churn`, `own_step`, `steps`, `start` | What takes time |

mod acting;
mod broadcasts;
mod churn;
mod corruption;
mod director;
mod faults;
mod graphs;
mod limits;
mod links;
mod members;
mod membership;
mod omissions;
mod openings;
mod operations;
mod own_step;
mod placed;
mod reports;
mod requests;
mod roles;
mod scene;
mod scripts;
mod settling;
mod start;
mod steps;
mod truth;
mod vicinity;
mod workload;

pub(super) use acting::Audience;
pub(super) use director::Director;
pub(crate) use graphs::start_edges;
pub(super) use scene::Scene;
pub(super) use vicinity::Vicinity;
