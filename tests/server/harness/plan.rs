//! The output of `EXPLAIN`.

use std::fmt;

use postgres::Error;
use serde_json::Value;

use super::session::describe;
use super::{Scan, Session};

pub struct Plan {
    query: String,
    /// The top node, as `EXPLAIN (FORMAT JSON)` gives it.
    pub root: Value,
}

impl Plan {
    /// Every node, parents first.
    pub fn nodes(&self) -> Vec<&Value> {
        let mut nodes = vec![&self.root];
        let mut next = 0;
        while let Some(&node) = nodes.get(next) {
            nodes.extend(node["Plans"].as_array().into_iter().flatten());
            next += 1;
        }
        nodes
    }

    /// The nodes of one scan kind.
    pub fn scans(&self, scan: Scan) -> Vec<&Value> {
        self.nodes().into_iter().filter(|node| scan.is_node(node)).collect()
    }

    pub fn has(&self, scan: Scan) -> bool {
        !self.scans(scan).is_empty()
    }

    /// Whether a node has this `Node Type`.
    pub fn has_node(&self, kind: &str) -> bool {
        self.all("Node Type").contains(&kind)
    }

    /// Whether a scan gives its rows in order.
    pub fn is_ordered(&self) -> bool {
        !self.all("Order By").is_empty()
    }

    /// The values that a text property, such as `Index Cond`, has throughout the plan.
    pub fn all(&self, property: &str) -> Vec<&str> {
        self.nodes().into_iter().filter_map(|node| node[property].as_str()).collect()
    }

    /// Fails unless `index` is scanned with an index condition.
    #[track_caller]
    pub fn assert_searches(&self, index: &str) {
        let searches = |node: &&Value| node["Index Name"] == index && node["Index Cond"].is_string();
        assert!(self.nodes().iter().any(searches), "{index} is not searched by {self}");
    }

    pub fn estimated_rows(&self) -> f64 {
        self.root["Plan Rows"].as_f64().unwrap()
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.query)?;
        for node in self.nodes() {
            write!(f, "\n ")?;
            for property in ["Node Type", "Custom Plan Provider", "Index Name", "Index Cond", "Order By", "Filter"] {
                if let Some(text) = node[property].as_str() {
                    write!(f, " {property}: {text};")?;
                }
            }
        }
        Ok(())
    }
}

impl Session {
    #[track_caller]
    pub fn plan(&self, query: &str) -> Plan {
        self.explain("", query)
    }

    /// Runs the query, so the nodes also hold actual rows and buffer counts.
    #[track_caller]
    pub fn executed_plan(&self, query: &str) -> Plan {
        self.explain(", ANALYZE, BUFFERS, TIMING OFF", query)
    }

    #[track_caller]
    fn explain(&self, options: &str, query: &str) -> Plan {
        match self.try_explain(options, query) {
            Ok(plan) => plan,
            Err(error) => panic!("EXPLAIN {query}\nfailed: {}", describe(&error)),
        }
    }

    pub(super) fn try_explain(&self, options: &str, query: &str) -> Result<Plan, Error> {
        let rows = self.try_rows(&format!("EXPLAIN (FORMAT JSON{options}) {query}"))?;
        let mut output: Value = serde_json::from_str(&rows[0]).unwrap();
        Ok(Plan { query: query.to_owned(), root: output[0]["Plan"].take() })
    }
}
