"""The order in which the parted lanes of a warp run, chosen so that they meet again early.

The lanes at the lowest rank go first. Ranks follow the flow of control, and all of a loop ranks
below what comes after it. So lanes wait at the end of an `if` or a loop, as they do on a GPU.
"""

from collections import defaultdict


def ranks(successors: dict[int, list[int]]) -> dict[int, int]:
    """A rank for each basic block that can be reached from block 0."""
    position = {block: index for index, block in enumerate(reversed(_postorder(successors)))}
    predecessors = defaultdict(list)
    for block in position:
        for successor in successors[block]:
            predecessors[successor].append(block)

    loops: dict[int, list[int]] = {block: [] for block in position}  # headers, outermost first
    for header, start in position.items():
        pending = [block for block in predecessors[header] if position[block] >= start]
        inside = {header} if pending else set()
        while pending:
            block = pending.pop()
            if block not in inside and position[block] > start:
                inside.add(block)
                pending += predecessors[block]
        for block in inside:
            loops[block].append(start)

    ordered = sorted(position, key=lambda block: (*loops[block], position[block]))
    return {block: rank for rank, block in enumerate(ordered)}


def _postorder(successors: dict[int, list[int]]) -> list[int]:
    finished, seen, path = [], {0}, [(0, iter(successors[0]))]
    while path:
        block, remaining = path[-1]
        following = next((successor for successor in remaining if successor not in seen), None)
        if following is None:
            finished.append(block)
            path.pop()
        else:
            seen.add(following)
            path.append((following, iter(successors[following])))
    return finished
