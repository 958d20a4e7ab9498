//! Groups the cells into topics, and those into ever larger regions, by Ward's agglomerative rule.
//!
//! Two groups are one topic if their cells are much nearer to each other than the stream's cells are on
//! average. That needs no number of topics, and depends neither on the vectors' scale nor on the traffic's size.

use super::cells::{Cell, TopicId, in_use};
use crate::window::CellId;

/// The cells of one topic are within this share of the mean squared distance between any two cells.
const TOPIC_SHARE: f32 = 0.32;
/// Cells that were in one topic count as nearer by this factor, so that topics last.
const LOYALTY: f32 = 0.7;
/// Two groups are never one topic if the squared distance between their centres is this multiple of the sum of
/// their spreads. In few dimensions, even distinct groups are near beside the size of the whole.
const CLEAR_GAP: f32 = 12.0;

/// A cell, or a join of two nodes. The joins are numbered after the cells.
pub type Node = u16;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tree {
    /// Each comes after its two parts.
    pub joins: Vec<[Node; 2]>,
    /// The mean squared distance up to which cells are one topic.
    pub scale_sq: f32,
}

/// Some cells that have been joined.
#[derive(Clone)]
struct Group {
    node: Node,
    cells: Vec<CellId>,
    weight: f32,
    /// The mean squared distance from its centre of its cells' centres, and that of its points from their cells'.
    between_sq: f32,
    within_sq: f32,
    /// The topic that the heavier of its parts had, or one that someone has named.
    former: TopicId,
    is_named: bool,
}

struct Joining {
    groups: Vec<Option<Group>>,
    /// The places that still have a group, in rising order.
    left: Vec<usize>,
    /// The squared distances between the groups' centres.
    distances: Vec<Vec<f32>>,
    tree: Tree,
}

/// The tree, and the cells of each topic. `distances` are [`super::cells::distances_between`], and `sizes` the
/// cells' numbers of points.
pub fn grow(
    cells: &[Cell],
    distances: Vec<Vec<f32>>,
    sizes: &[f64],
    is_named: impl Fn(TopicId) -> bool,
) -> (Tree, Vec<Vec<CellId>>) {
    let mut groups = vec![None; cells.len()];
    for (id, cell) in in_use(cells) {
        groups[usize::from(id)] = Some(Group {
            node: id,
            cells: vec![id],
            // By the root, so that one flood does not set the scale of all topics.
            weight: (sizes[usize::from(id)] as f32 + 1.0).sqrt(),
            between_sq: 0.0,
            within_sq: cell.spread_sq,
            former: cell.topic,
            is_named: is_named(cell.topic),
        });
    }
    let left = in_use(cells).map(|(id, _)| id.into()).collect();
    let mut joining = Joining { groups, left, distances, tree: Tree::default() };
    joining.tree.scale_sq = TOPIC_SHARE * joining.mean_distance_sq();
    joining.join_while(true);
    let topics = joining.groups.iter().flatten().map(|group| group.cells.clone()).collect();
    joining.join_while(false);
    (joining.tree, topics)
}

impl Joining {
    fn mean_distance_sq(&self) -> f32 {
        let weights = || {
            let all = self.groups.iter().enumerate();
            all.filter_map(|(at, group)| Some((at, f64::from(group.as_ref()?.weight))))
        };
        let (mut sum, mut total) = (0.0, f64::MIN_POSITIVE);
        for (a, own) in weights() {
            for (b, other) in weights().take_while(|other| other.0 < a) {
                (sum, total) =
                    (sum + own * other * f64::from(self.distances[a][b]), total + own * other);
            }
        }
        (sum / total) as f32
    }

    /// Ward's cost of joining two groups, or infinity if they may not be.
    fn cost(&self, a: usize, b: usize, within_topics: bool) -> f32 {
        let (Some(own), Some(other)) = (&self.groups[a], &self.groups[b]) else {
            return f32::INFINITY;
        };
        let (apart_sq, is_loyal) =
            (self.distances[a][b], own.former == other.former && own.former != 0);
        let factor = if is_loyal { LOYALTY } else { 1.0 };
        let between_sq = own.between_sq + other.between_sq;
        let can_be_one_topic = || {
            factor * (apart_sq + between_sq) <= self.tree.scale_sq
                && factor * apart_sq <= CLEAR_GAP * (between_sq + own.within_sq + other.within_sq)
                && (is_loyal || !(own.is_named && other.is_named))
        };
        match a != b && (!within_topics || can_be_one_topic()) {
            true => (factor * apart_sq * (own.weight * other.weight / (own.weight + other.weight)))
                .min(f32::MAX),
            false => f32::INFINITY,
        }
    }

    /// Joins the cheapest pair for as long as there is one.
    fn join_while(&mut self, within_topics: bool) {
        let cheapest = |all: &Self, a: usize| {
            let others = if all.groups[a].is_some() { &all.left[..] } else { &[] };
            // Most pairs are far too distant for one topic, which is quickly seen.
            let may_join =
                |&&b: &&usize| !within_topics || LOYALTY * all.distances[a][b] <= all.tree.scale_sq;
            let costs = others.iter().filter(may_join).map(|&b| (all.cost(a, b, within_topics), b));
            costs.fold(
                (f32::INFINITY, usize::MAX),
                |best, each| if each.0 < best.0 { each } else { best },
            )
        };
        let mut partners: Vec<_> = (0..self.groups.len()).map(|a| cheapest(self, a)).collect();
        while let Some((a, &(cost, b))) =
            partners.iter().enumerate().min_by(|x, y| x.1.0.total_cmp(&y.1.0))
            && cost.is_finite()
        {
            self.join(a, b);
            // Any other group's partner is still valid, and the joined group knows its own best.
            for (at, partner) in partners.iter_mut().enumerate() {
                if [a, b].iter().any(|&joined| at == joined || partner.1 == joined) {
                    *partner = cheapest(self, at);
                }
            }
        }
    }

    /// The joined group takes the place of the first.
    fn join(&mut self, a: usize, b: usize) {
        let (Some(own), Some(other)) = (self.groups[a].take(), self.groups[b].take()) else {
            return;
        };
        let (weight, apart_sq) = (own.weight + other.weight, self.distances[a][b]);
        let share = own.weight / weight;
        let blend = |own: f32, other: f32| share * own + (1.0 - share) * other;
        let added_sq = share * (1.0 - share) * apart_sq;
        self.left.retain(|&other| other != b);
        for &c in self.left.iter().filter(|&&other| other != a) {
            let distance_sq =
                (blend(self.distances[a][c], self.distances[b][c]) - added_sq).max(0.0);
            (self.distances[a][c], self.distances[c][a]) = (distance_sq, distance_sq);
        }
        let leader = if (own.is_named, own.weight) >= (other.is_named, other.weight) {
            &own
        } else {
            &other
        };
        self.groups[a] = Some(Group {
            node: (self.groups.len() + self.tree.joins.len()) as Node,
            cells: [&own.cells[..], &other.cells].concat(),
            weight,
            between_sq: blend(own.between_sq, other.between_sq) + added_sq,
            within_sq: blend(own.within_sq, other.within_sq),
            former: leader.former,
            is_named: leader.is_named,
        });
        self.tree.joins.push([own.node, other.node]);
    }
}

impl Tree {
    /// Given a value for each cell, appends the sum for each join.
    pub fn sum_up(&self, values: &mut Vec<f64>) {
        for &[a, b] in &self.joins {
            values.push(values[usize::from(a)] + values[usize::from(b)]);
        }
    }

    /// Given the sums for all nodes, gives the topics these values, and sums the nodes above them again.
    pub fn set_topics(&self, sums: &mut [f64], of_topics: &[(usize, f64)]) {
        let (mut is_set, first_join) = (vec![false; sums.len()], sums.len() - self.joins.len());
        of_topics.iter().for_each(|&(node, value)| (sums[node], is_set[node]) = (value, true));
        for (node, [a, b]) in
            (first_join..).zip(self.joins.iter().map(|parts| parts.map(usize::from)))
        {
            if is_set[a] || is_set[b] {
                (sums[node], is_set[node]) = (sums[a] + sums[b], true);
            }
        }
    }

    /// The nodes that are whole topics.
    pub fn topic_nodes(&self, cells: &[Cell]) -> Vec<usize> {
        let mut topics: Vec<_> = cells.iter().map(|cell| cell.topic).collect();
        for parts in self.joins.iter().map(|parts| parts.map(usize::from)) {
            let [first, second] = parts.map(|part| topics[part]);
            topics.push(if first == second { first } else { 0 });
            parts.into_iter().filter(|_| first == second).for_each(|part| topics[part] = 0);
        }
        (0..topics.len()).filter(|&node| topics[node] != 0).collect()
    }

    /// The cells under a node, in rising order. The stream has `cells` of them.
    pub fn cells_of(&self, node: usize, cells: usize) -> Vec<CellId> {
        let (mut found, mut pending) = (Vec::new(), vec![node]);
        while let Some(node) = pending.pop() {
            match node.checked_sub(cells) {
                Some(join) => pending.extend(self.joins[join].map(usize::from)),
                None => found.push(node as CellId),
            }
        }
        found.sort_unstable();
        found
    }

    /// Whether each node is a part of at most one join, which comes after it.
    pub fn is_sound(&self, cells: usize) -> bool {
        let mut is_joined = vec![false; cells + self.joins.len()];
        let mut parts = (cells..)
            .zip(&self.joins)
            .flat_map(|(own, parts)| parts.map(|part| (own, usize::from(part))));
        self.scale_sq >= 0.0
            && parts.all(|(own, part)| part < own && !std::mem::replace(&mut is_joined[part], true))
    }
}
