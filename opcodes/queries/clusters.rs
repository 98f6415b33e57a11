//! HDBSCAN, on the graph that joins each entity to its nearest neighbours.

use indexmap::IndexSet;

use super::neighbours::Neighbourhoods;
use super::run::weight_of;
use super::{Condition, Outcome, Run};

/// A set of entities in the single-linkage hierarchy. The first ones are the rows themselves.
#[derive(Clone, Copy)]
struct Group {
    weight: f64,
    /// The two groups that this joins.
    halves: Option<[usize; 2]>,
    /// The density at which it comes apart.
    density: f64,
}

/// A group that is heavy enough, followed down until it splits into two that are.
struct Cluster {
    parent: Option<usize>,
    birth: f64,
    stability: f64,
}

pub(super) fn clusters(run: &mut Run, condition: &Condition) -> Outcome {
    let neighbourhoods = Neighbourhoods::new(run, condition)?;
    if !run.wants_values() {
        return Ok(None);
    }
    let rows: Vec<usize> = run.rows.iter().collect();
    let neighbours = neighbourhoods.of_each(run, condition, &rows)?;
    let edge_count: usize = neighbours.iter().map(Vec::len).sum();
    run.machine.reserve(3 * edge_count + 16 * run.ids.len())?;

    let (mut cores, mut places) = (vec![0.0; run.ids.len()], vec![0; run.ids.len()]);
    for (place, (&row, neighbours)) in rows.iter().zip(&neighbours).enumerate() {
        (cores[row], places[row]) = (neighbours.last().map_or(0.0, |&(_, value)| value), place);
    }
    let mut edges = Vec::with_capacity(edge_count);
    for (&row, neighbours) in rows.iter().zip(&neighbours) {
        let edge = |&(other, value): &(usize, f64)| (value.max(cores[row]).max(cores[other]), [row, other]);
        edges.extend(neighbours.iter().map(edge).map(|(length, ends)| (length, ends.map(|row| places[row]))));
    }
    edges.sort_by(|a, b| a.0.total_cmp(&b.0));

    let alone =
        |&row: &usize| Group { weight: weight_of(condition.weights, row), halves: None, density: 1.0 / cores[row] };
    let groups = link(rows.iter().map(alone).collect(), &edges);
    let (clusters, homes) = condense(&groups, condition.number_at(2).unwrap_or(0.0));
    let chosen = choose(&clusters);
    let mut seen = IndexSet::<usize, ahash::RandomState>::default();
    let mut number = |home: Option<usize>| Some(seen.insert_full(chosen[home?]?).0 + 1);
    let scores = rows.iter().zip(homes).map(|(&row, home)| (row, number(home).unwrap_or(0) as f64));
    run.scores(condition, scores.collect(), false)
}

/// Kruskal's algorithm over sorted edges. Each group comes after the two that it joins.
fn link(mut groups: Vec<Group>, edges: &[(f64, [usize; 2])]) -> Vec<Group> {
    let mut above: Vec<usize> = (0..groups.len()).collect();
    for &(length, ends) in edges {
        let [a, b] = ends.map(|mut group| {
            while above[group] != group {
                above[group] = above[above[group]];
                group = above[group];
            }
            group
        });
        if a != b {
            (above[a], above[b]) = (groups.len(), groups.len());
            above.push(groups.len());
            groups.push(Group {
                weight: groups[a].weight + groups[b].weight,
                halves: Some([a, b]),
                density: 1.0 / length,
            });
        }
    }
    groups
}

/// The clusters, each after its parent, and for each group the last cluster that it belongs to.
fn condense(groups: &[Group], least_weight: f64) -> (Vec<Cluster>, Vec<Option<usize>>) {
    let is_heavy = |group: usize| groups[group].weight >= least_weight;
    let (mut clusters, mut homes) = (Vec::new(), vec![None; groups.len()]);
    for (position, group) in groups.iter().enumerate().rev() {
        if is_heavy(position) && homes[position].is_none() {
            homes[position] = Some(clusters.len());
            clusters.push(Cluster { parent: None, birth: 0.0, stability: 0.0 });
        }
        let Some(home) = homes[position] else { continue };
        let halves = group.halves.into_iter().flatten();
        let splits = halves.clone().all(is_heavy);
        if is_heavy(position) && group.density > clusters[home].birth {
            let staying: f64 =
                halves.clone().filter(|&half| !splits && is_heavy(half)).map(|half| groups[half].weight).sum();
            clusters[home].stability += (group.weight - staying) * (group.density - clusters[home].birth);
        }
        for half in halves {
            homes[half] = Some(if splits { clusters.len() } else { home });
            if splits {
                clusters.push(Cluster { parent: Some(home), birth: group.density, stability: 0.0 });
            }
        }
    }
    (clusters, homes)
}

/// For each cluster, the chosen one that it lies in.
fn choose(clusters: &[Cluster]) -> Vec<Option<usize>> {
    let has_one_root = clusters.iter().filter(|cluster| cluster.parent.is_none()).count() == 1;
    let (mut below, mut is_best) = (vec![0.0; clusters.len()], vec![false; clusters.len()]);
    for (position, cluster) in clusters.iter().enumerate().rev() {
        is_best[position] = cluster.stability >= below[position] && !(has_one_root && cluster.parent.is_none());
        if let Some(parent) = cluster.parent {
            below[parent] += cluster.stability.max(below[position]);
        }
    }
    let mut chosen = Vec::with_capacity(clusters.len());
    for (position, cluster) in clusters.iter().enumerate() {
        chosen.push(cluster.parent.and_then(|parent| chosen[parent]).or(is_best[position].then_some(position)));
    }
    chosen
}
