//! The agent's side and the resource server's side of Agent Auth.
