"""Any lines through the stage that shapes a traced network, each coming out as itself."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from ..jobs import SILENT, Feedback
from .carriageways import ladder_rungs, rungs
from .graph import CONFIDENCE, XY, Graph, Node
from .known import KnownRoads
from .lines import normals, resample
from .noding import ALONG, LINE, PARALLEL, Noding
from .shaping import Stretch, shape, whole
from .streets import through_pairs
from .untangling import merge_crossroads

CARRIAGEWAYS = 0.8  # in road widths: lines that were drawn further apart are not the same road
UNSEEN = 0.15  # a link between carriageways has no pavement if the evidence falls this low


def tidied(
    drawn: Sequence[np.ndarray],
    dense: Sequence[np.ndarray],
    fixed: KnownRoads,
    width_px: float,
    tolerance_px: float | None,
    join_crossings: bool | None = None,
    bridges: Collection[int] = (),
    feedback: Feedback = SILENT,
) -> dict[int, Stretch]:
    """Each line that remains, by its index. The lines are as for `Noding`, and the rest as for `editing.tidy`."""
    noding = Noding(drawn, _kept_apart(drawn, dense, width_px), fixed, width_px)
    feedback.progress(0.2)
    crossings = noding.crossings()
    if join_crossings is None:  # in a layer whose junctions have nodes, a crossing without one is meant so
        join_crossings = noding.shared_junctions < noding.snapped + len(crossings)
    joins = [pair for pair in crossings if join_crossings and not any(noding.line[row] in bridges for row in pair)]
    graph, anchors, new_nodes = noding.graph(joins)
    _remove_rungs(graph, width_px, anchors)
    merge_crossroads(graph, width_px, anchors)
    feedback.progress(0.3)
    doubtful = {node for node in new_nodes - graph.kept if _is_plain_crossing(graph, node)}
    parts = defaultdict(list)
    for street in shape(graph, tolerance_px, anchors, crossings=doubtful, feedback=feedback.part(0.3, 1)):
        for stretch in street:  # its first point is the last of the stretch before
            if stretch.points[1, ALONG] > stretch.points[-1, ALONG]:
                stretch = stretch._replace(vertices=stretch.vertices[::-1], points=stretch.points[::-1])
            parts[round(stretch.points[1, LINE])].append(stretch)
    lines = {line: whole(sorted(found, key=lambda part: part.points[1, ALONG])) for line, found in parts.items()}
    for pair in set(crossings) - set(joins):
        for line in set(noding.line[list(pair)].tolist()) & lines.keys():
            lines[line] = lines[line]._replace(overpasses=np.r_[lines[line].overpasses, noding.table[pair[:1], XY]])
    return lines


def _kept_apart(drawn: Sequence[np.ndarray], dense: Sequence[np.ndarray], width: float) -> Sequence[np.ndarray]:
    """The dense lines, back where they were drawn wherever an image has pulled two carriageways on to one road."""
    before = [resample(points, 1.0) for points in drawn]
    origins, table = np.concatenate(before), np.concatenate(dense)
    if np.array_equal(origins, table[:, XY]):
        return dense
    across, sizes = np.concatenate([normals(points) for points in before]), [len(points) for points in before]
    a, b = cKDTree(table[:, XY], balanced_tree=False).query_pairs(CARRIAGEWAYS * width, output_type="ndarray").T
    was, now = (np.abs(((points[a] - points[b]) * across[a]).sum(axis=1)) for points in (origins, table[:, XY]))
    is_pulled = (np.abs((across[a] * across[b]).sum(axis=1)) > PARALLEL) & (was > CARRIAGEWAYS * width)
    flags = np.zeros(len(table))
    flags[np.r_[a, b][np.tile(is_pulled & (now < 0.7 * was), 2)]] = 1
    starts = np.cumsum(sizes)[:-1]
    back = np.concatenate([gaussian_filter1d(own, 2 * width) for own in np.split(flags, starts)])
    table[:, XY] += np.minimum(3 * back, 1)[:, None] * (origins - table[:, XY])
    return np.split(table, starts)


def _remove_rungs(graph: Graph, width: float, anchors: Collection[Node]) -> None:
    """Only those that are a whole line, so that no line falls in two."""
    edges_of = np.bincount([round(points[1, LINE]) for points in graph.edges.values()])
    unseen = (edge for edge in rungs(graph, width) if graph.edges[edge][:, CONFIDENCE].min() < UNSEEN)
    for edge in sorted({*ladder_rungs(graph, width), *unseen}):
        if edges_of[round(graph.edges[edge][1, LINE])] == 1 and not any(node in anchors for node in graph.ends[edge]):
            nodes = graph.ends[edge]
            graph.remove(edge)
            for node in nodes:  # it needs no vertex if the same line goes on
                rows = [arm.points[0, [LINE, ALONG]] for arm in graph.arms(node)]
                if len(rows) == 2 and (rows[0] == rows[1]).all():
                    graph.kept.discard(node)
    graph.merge_chains()


def _is_plain_crossing(graph: Graph, node: Node) -> bool:
    """Whether two lines pass straight through the node."""
    arms = graph.arms(node)
    return len(arms) == 4 and sum(a.points[1, LINE] == b.points[1, LINE] for a, b in through_pairs(arms)) == 2
