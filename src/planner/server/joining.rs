//! How a table stands to the query's clauses and to its other relations.

use super::clause::{Parameters, Relids, Restriction, restrictions};
use super::node::Node;
use super::table::Table;
use crate::pg::list::{items, members};
use pgrx::pg_guard;
use pgrx::pg_sys::{self, PlannerInfo, RelOptInfo};
use std::ffi::c_void;

impl Restriction {
    /// The other relations that it needs.
    pub fn outer(self, table: Table) -> Relids {
        // SAFETY: both are sets, and the result is a new one.
        Relids(unsafe { pg_sys::bms_difference(self.info().clause_relids, table.rel().relids) })
    }

    pub fn is_join(self, table: Table) -> bool {
        // SAFETY: both are sets.
        !unsafe { pg_sys::bms_is_subset(self.info().clause_relids, table.rel().relids) }
    }

    /// Whether an index may decide it, ahead of the other clauses and without evaluating it for each row.
    pub fn may_go_to_index(self, table: Table) -> bool {
        // SAFETY: the clause is on the table.
        unsafe {
            !self.is_constant()
                && pg_sys::restriction_is_securely_promotable(self.0, table.rel)
                && !pg_sys::contain_volatile_functions(self.0.cast())
                && !pg_sys::contain_subplans(self.info().clause.cast())
        }
    }

    /// Replaces the share of pairs of rows that the planner takes a join's clause to pass.
    pub fn set_join_selectivity(self, table: Table, share: f64) {
        // SAFETY: these fields are a cache, which the planner reads before it asks an estimator.
        unsafe {
            (*self.0).norm_selec = share;
            // For these two kinds the field means a share of the outer rows.
            let is_partial = |join: *mut pg_sys::SpecialJoinInfo| {
                matches!((*join).jointype, pg_sys::JoinType::JOIN_SEMI | pg_sys::JoinType::JOIN_ANTI)
            };
            if !items((*table.root).join_info_list).any(is_partial) {
                (*self.0).outer_selec = share;
            }
        }
    }
}

impl Table {
    pub fn is_joined(self) -> bool {
        !self.rel().joininfo.is_null() || self.rel().has_eclass_joins
    }

    /// The clauses that join it to other relations, but for the equalities.
    pub fn join_clauses(self) -> Vec<Restriction> {
        // SAFETY: the list holds RestrictInfos.
        unsafe { restrictions(self.rel().joininfo) }
    }

    /// Whether a nested loop could pass this join clause down to a scan of the table.
    pub fn takes_from_join(self, clause: Restriction) -> bool {
        // SAFETY: both handles are live.
        unsafe { pg_sys::join_clause_is_movable_to(clause.0, self.rel) }
    }

    /// The equalities with other relations that the planner can derive for the expressions that `is_wanted` accepts.
    pub fn join_equalities(self, is_wanted: &mut dyn FnMut(Node) -> bool) -> Vec<Restriction> {
        /// The server stops at the first class that gives any, so each call passes over those that already have.
        struct Search<'a> {
            is_wanted: &'a mut dyn FnMut(Node) -> bool,
            taken: Vec<*mut pg_sys::EquivalenceMember>,
        }
        #[pg_guard]
        unsafe extern "C-unwind" fn matches(
            _root: *mut PlannerInfo,
            _rel: *mut RelOptInfo,
            _class: *mut pg_sys::EquivalenceClass,
            member: *mut pg_sys::EquivalenceMember,
            search: *mut c_void,
        ) -> bool {
            // SAFETY: the last argument is the search below, and the server passes a member.
            let (search, expression) = unsafe { (&mut *search.cast::<Search<'_>>(), Node((*member).em_expr.cast())) };
            let is_new = !search.taken.contains(&member) && (search.is_wanted)(expression);
            search.taken.extend(is_new.then_some(member));
            is_new
        }
        let (mut search, mut found) = (Search { is_wanted, taken: Vec::new() }, Vec::new());
        while self.rel().has_eclass_joins {
            // SAFETY: the search outlives the call, which returns RestrictInfos.
            let more = unsafe {
                let (search, barred) = ((&raw mut search).cast(), self.rel().lateral_referencers);
                restrictions(pg_sys::generate_implied_equalities_for_column(
                    self.root,
                    self.rel,
                    Some(matches),
                    search,
                    barred,
                ))
            };
            if more.is_empty() {
                break;
            }
            found.extend(more);
        }
        found
    }

    /// The relations that every scan of it needs.
    pub fn lateral(self) -> Relids {
        Relids(self.rel().lateral_relids)
    }

    pub fn parameters(self, outer: Relids) -> Option<Parameters> {
        // SAFETY: `outer` holds other relations of the query.
        (!outer.is_empty())
            .then(|| Parameters(unsafe { pg_sys::get_baserel_parampathinfo(self.root, self.rel, outer.0) }))
    }

    /// Those that its paths have asked for so far.
    pub fn known_parameters(self) -> Vec<Parameters> {
        // SAFETY: the list holds ParamPathInfos.
        unsafe { items(self.rel().ppilist).map(Parameters).collect() }
    }

    /// How often a scan with these parameters is taken to run: once for each row of the smallest outer relation.
    pub(super) fn loop_count(self, parameters: Option<Parameters>) -> f64 {
        let Some(parameters) = parameters else { return 1.0 };
        // SAFETY: the handle is live.
        let numbers = unsafe { members((*parameters.0).ppi_req_outer) }.into_iter();
        let numbers = numbers.filter(|&number| (number as usize) < self.relations_in_query());
        let rows = numbers.filter_map(|number| self.numbered(number as u32)).map(Self::rows).filter(|&rows| rows > 0.0);
        rows.reduce(f64::min).unwrap_or(1.0)
    }
}
