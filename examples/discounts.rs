//! A shop lets its staff write discount policies. Each runs in a sandbox: it sees one order, can ask
//! for a stock level, and cannot reach files, run for long or take much memory.
//!
//!     cargo run --example discounts

use std::collections::HashMap;
use std::error::Error;
use std::io::{self, Write};

use amlg::{Engine, Node, Permissions};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct Order {
    customer: String,
    member: bool,
    lines: Vec<Line>,
}

#[derive(Serialize, Deserialize)]
struct Line {
    item: String,
    count: u32,
    price: f64,
}

#[derive(Deserialize, Debug)]
#[serde(rename_all = "snake_case")]
enum Discount {
    Percent(u8),
    Gift { item: String },
}

const ORDERS: &str = r#"[
    {"customer": "north branch", "member": true, "lines": [{"item": "tea", "count": 30, "price": 4.5}]},
    {"customer": "walk-in", "member": false, "lines": [{"item": "mug", "count": 1, "price": 9}]}
]"#;

const POLICIES: [(&str, &str); 7] = [
    (
        "large orders",
        r#"(let {total (apply "+" (map (lambda (* (get (current_value) "count") (get (current_value) "price"))) lines))}
             (if (and member (> total 100)) {percent 10}))"#,
    ),
    ("overstock", r#"(if (> (call stock {item (get lines [0 "item"])}) 500) {gift {item "coaster"}})"#),
    ("too generous", "{percent 1000}"),
    ("unknown item", r#"(call stock {item "kettle"})"#),
    ("reads a file", r#"(load "Cargo.toml")"#),
    ("never ends", "(while .true)"),
    ("hoards memory", r#"(let {text "x"} (while .true (accum "text" text)))"#),
];

/// Each evaluation gets a new engine, so that no policy can leave anything behind for another.
fn sandbox() -> Engine {
    let stock = HashMap::from([("tea", 40), ("mug", 900)]);
    let mut engine = Engine::new();
    engine.set_permissions(Permissions::NONE).set_max_steps(1_000_000).set_max_memory(1 << 20).set_max_depth(200);
    engine.set_function("stock", move |arguments| {
        let item: &str = amlg::from_node(&arguments["item"])?;
        Ok(*stock.get(item).ok_or_else(|| format!("we do not sell `{item}`"))?)
    });
    engine
}

fn decide(policy: &Node, order: &Order) -> amlg::Result<Option<Discount>> {
    let decision = sandbox().set("policy", policy).call("policy", amlg::to_node(order)?)?;
    amlg::from_node(&decision)
}

/// Writes what each policy makes of each order.
pub fn run(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let orders: Vec<Order> = serde_json::from_str(ORDERS)?;
    for (name, code) in POLICIES {
        let policy: Node = code.parse()?;
        writeln!(out, "{name}")?;
        for order in &orders {
            let outcome = match decide(&policy, order) {
                Ok(Some(Discount::Percent(percent))) => format!("{percent}% off"),
                Ok(Some(Discount::Gift { item })) => format!("a free {item}"),
                Ok(None) => "no discount".into(),
                Err(error) => format!("refused ({:?}): {error}", error.kind()),
            };
            writeln!(out, "  {}: {outcome}", order.customer)?;
        }
    }
    Ok(())
}

#[cfg_attr(test, allow(dead_code))]
fn main() -> Result<(), Box<dyn Error>> {
    run(&mut io::stdout())
}
