"""Whether a person could read a Matplotlib figure."""

from itertools import combinations


def tick_labels(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return [label for at, label in ticks if low <= at <= high and label.get_text()]


def assert_readable(figure):
    """No text touches its neighbour, leaves the picture, or is the same as another name."""
    figure.draw_without_rendering()
    names = [x.yaxis.label for x in figure.axes], [x.title for x in figure.axes]
    for axes in figure.axes:
        for labels, pad in (tick_labels(axes.xaxis), 3), (tick_labels(axes.yaxis), -1):
            assert len({x.get_text() for x in labels}) == len(labels)
            boxes = [x.get_window_extent().padded(pad) for x in labels]
            assert not any(a.overlaps(b) for a, b in combinations(boxes, 2)), labels
            assert all(box.x0 >= -pad - 2 and box.x1 <= figure.bbox.x1 + pad + 2 for box in boxes)
    for labels in names:
        boxes = [x.get_window_extent() for x in labels if x.get_text()]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2)), labels
