//! HDBSCAN, on the graph that joins each entity to its nearest neighbours.

use super::neighbours::Neighbourhoods;
use super::run::{each, weight_of};
use super::search::{Neighbour, Point};
use super::{Condition, Outcome, Run};
use crate::budget::ledger::Charge;

/// The most edges from a duplicate to the others at its point. The first has them all, which keeps them joined.
const MOST_DUPLICATES: usize = 256;

/// An entity's part of the graph.
struct Vertex {
    /// The value of the last neighbour within the bandwidth.
    core: f64,
    /// The rows and values of its neighbours.
    edges: Vec<(usize, f64)>,
    _charge: Charge,
}

impl Vertex {
    fn new(neighbourhoods: &Neighbourhoods, row: usize, surroundings: &[Neighbour]) -> Vertex {
        let kept = neighbourhoods.bandwidth.keep(surroundings, neighbourhoods.transform);
        let is_first = surroundings.first().is_some_and(|nearest| nearest.row > row);
        let mut edges = Vec::new();
        for (rank, other) in surroundings.iter().enumerate() {
            if is_first || rank < MOST_DUPLICATES || other.distance != 0.0 {
                // Those that a dynamic bandwidth fetched and left out have edges too, of their plain distance.
                edges.push((other.row, if rank < kept.len() { neighbourhoods.value(other) } else { other.distance }));
            }
        }
        let core = kept.last().map_or(0.0, |last| neighbourhoods.value(last));
        Vertex { core, _charge: Charge::new(edges.capacity() * size_of::<(usize, f64)>()), edges }
    }
}

/// A set of entities in the single-linkage hierarchy. The first ones are the rows themselves.
#[derive(Clone, Copy)]
struct Group {
    weight: f64,
    /// The two groups that this joins.
    halves: Option<[usize; 2]>,
    /// The length of the edge that joins them, and zero for a row.
    length: f64,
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
    let (candidates, rows) = (&run.rows, run.rows.iter().collect::<Vec<_>>());
    let vertices = each(run.machine, condition.is_concurrent, rows.len(), &|machine, place| {
        let surroundings = neighbourhoods.surroundings(machine, candidates, Point::Entity(rows[place]), 0)?;
        Ok(Vertex::new(&neighbourhoods, rows[place], &surroundings))
    })?;
    let edge_count: usize = vertices.iter().map(|vertex| vertex.edges.len()).sum();
    run.machine.reserve(3 * edge_count + 16 * run.ids.len())?;

    let mut places = vec![0; run.ids.len()];
    rows.iter().enumerate().for_each(|(place, &row)| places[row] = place);
    let mut edges = Vec::with_capacity(edge_count);
    for (place, vertex) in vertices.iter().enumerate() {
        for &(row, value) in &vertex.edges {
            edges.push((value.max(vertex.core).max(vertices[places[row]].core), [place, places[row]]));
        }
    }
    edges.sort_by(|a, b| a.0.total_cmp(&b.0));

    let alone = |&row: &usize| Group { weight: weight_of(condition.weights, row), halves: None, length: 0.0 };
    let groups = link(rows.iter().map(alone).collect(), &edges);
    let (clusters, owners) = condense(&groups, condition.number_at(2).unwrap_or(0.0));
    let numbers = numbers(&clusters, &choose(&clusters));
    let scores = rows.iter().zip(owners).map(|(&row, owner)| (row, owner.map_or(0, |owner| numbers[owner]) as f64));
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
            groups.push(Group { weight: groups[a].weight + groups[b].weight, halves: Some([a, b]), length });
        }
    }
    groups
}

/// The clusters, each after its parent, and for each group the last cluster that it belongs to.
fn condense(groups: &[Group], least_weight: f64) -> (Vec<Cluster>, Vec<Option<usize>>) {
    let is_heavy = |group: usize| groups[group].weight >= least_weight;
    // What never comes apart, such as one heavy row, counts as lasting as long as the densest group that does.
    let shortest = groups.iter().map(|group| group.length).filter(|&length| length > 0.0).reduce(f64::min);
    let density = |group: &Group| 1.0 / if group.length > 0.0 { group.length } else { shortest.unwrap_or(1.0) };

    let mut is_root = vec![true; groups.len()];
    groups.iter().filter_map(|group| group.halves).flatten().for_each(|half| is_root[half] = false);
    let (mut clusters, mut owners) = (Vec::new(), vec![None; groups.len()]);
    let mut pending: Vec<usize> = (0..groups.len()).filter(|&group| is_root[group] && is_heavy(group)).collect();
    for &root in &pending {
        owners[root] = Some(clusters.len());
        clusters.push(Cluster { parent: None, birth: 0.0, stability: 0.0 });
    }
    while let Some(position) = pending.pop() {
        let (group, Some(owner)) = (&groups[position], owners[position]) else { continue };
        let halves = group.halves.into_iter().flatten();
        let splits = halves.clone().all(is_heavy);
        if is_heavy(position) && density(group) > clusters[owner].birth {
            let staying: f64 =
                halves.clone().filter(|&half| !splits && is_heavy(half)).map(|half| groups[half].weight).sum();
            clusters[owner].stability += (group.weight - staying) * (density(group) - clusters[owner].birth);
        }
        for half in halves {
            owners[half] = Some(if splits { clusters.len() } else { owner });
            if splits {
                clusters.push(Cluster { parent: Some(owner), birth: density(group), stability: 0.0 });
            }
            pending.push(half);
        }
    }
    (clusters, owners)
}

/// Whether each cluster is chosen: it is at least as stable as those in it, and no cluster round it is better.
///
/// The last born are judged first. As in Amalgam, a cluster that splits the moment that it is born is judged before
/// its halves. So it does not displace them, and their stability does not count against the clusters round it.
fn choose(clusters: &[Cluster]) -> Vec<bool> {
    let has_one_root = clusters.iter().filter(|cluster| cluster.parent.is_none()).count() == 1;
    let mut order: Vec<usize> = (0..clusters.len()).collect();
    order.sort_by(|&a, &b| clusters[b].birth.total_cmp(&clusters[a].birth));
    let (mut below, mut won_at) = (vec![0.0; clusters.len()], vec![None; clusters.len()]);
    for (turn, &position) in order.iter().enumerate() {
        let cluster = &clusters[position];
        let wins = cluster.stability >= below[position] && !(has_one_root && cluster.parent.is_none());
        won_at[position] = wins.then_some(turn);
        if let Some(parent) = cluster.parent {
            below[parent] += cluster.stability.max(below[position]);
        }
    }
    // A win is undone by a later one of any cluster round it.
    let mut latest: Vec<Option<usize>> = Vec::with_capacity(clusters.len());
    for (cluster, &won_at) in clusters.iter().zip(&won_at) {
        latest.push(cluster.parent.and_then(|parent| latest[parent]).max(won_at));
    }
    won_at.iter().zip(latest).map(|(&won_at, latest)| won_at.is_some() && won_at == latest).collect()
}

/// For each cluster, the number from 1 of the innermost chosen one that it lies in, or 0.
fn numbers(clusters: &[Cluster], is_chosen: &[bool]) -> Vec<usize> {
    let (mut numbers, mut count) = (Vec::with_capacity(clusters.len()), 0);
    for (cluster, &is_chosen) in clusters.iter().zip(is_chosen) {
        count += usize::from(is_chosen);
        numbers.push(if is_chosen { count } else { cluster.parent.map_or(0, |parent| numbers[parent]) });
    }
    numbers
}
