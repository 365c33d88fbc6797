//! Faults of the planner that are yet to be fixed. While one is `true`, the statements that meet it are not made.

/// A plain spelling is refused to a role that may not call the function behind `@~`.
pub const REVOKED_EXECUTE: bool = true;
/// A derived condition raises the error of a subtraction that a join clause guards.
pub const GUARD_IN_JOIN_CLAUSE: bool = true;
/// A derived condition raises the error of a guarded subtraction when `FOR UPDATE` rechecks a changed row.
pub const GUARD_IN_RECHECK: bool = true;
