import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from refimpl import viz
from refimpl.io import Volume

AFFINE = from_matvec(np.diag([1.0, 2.0, 1.5]), [-20, -20, -15])
X, Y, Z = apply_affine(AFFINE, np.moveaxis(np.indices((41, 21, 21)), 0, -1)).transpose(3, 0, 1, 2)
NOISE = Volume(np.random.default_rng(0).uniform(1, 2, X.shape), AFFINE)
LEFT, RIGHT = ((X - x) ** 2 + Y**2 + Z**2 < 36 for x in (-10, 10))
BALLS = Volume(LEFT + 2 * RIGHT, AFFINE)
TILT = from_matvec(Rotation.from_euler("xyz", [10, 20, 30], degrees=True).as_matrix())


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def pixels(figure):
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[..., :3] / 255


def colour_at(ax, point):
    picture = pixels(ax.figure)
    column, row = ax.transData.transform(point).astype(int)
    patch = picture[::-1][row - 2 : row + 3, column - 2 : column + 3]
    return np.median(patch, axis=(0, 1))  # one pixel might lie on a seam between triangles


def label_at(ax, point):
    """The label whose colour is seen at a point, however it is shaded."""
    palette = np.array([to_rgb(colour) for colour in viz.COLOURS])
    seen = colour_at(ax, point)
    cosines = palette @ seen / np.linalg.norm(palette, axis=1) / max(np.linalg.norm(seen), 1e-9)
    return cosines.argmax() + 1 if cosines.max() > 0.999 else 0


@pytest.mark.parametrize("tilt", [np.eye(4), TILT])
@pytest.mark.parametrize("orientation", ["LPI", "LIA", "SRP"])
def test_slices_are_the_same_picture_in_any_voxel_order(orientation, tilt):
    def draw(order):
        noise, balls, left = (
            Volume(data, tilt @ AFFINE).reorient(order) for data in (NOISE.data, BALLS.data, LEFT)
        )
        layers = noise, viz.Labels(balls), viz.Outline(left)
        return pixels(viz.slices(*layers, x=-9.5, y=1, z=0.75))  # half-way between slices

    np.testing.assert_array_equal(draw(orientation), draw("RAS"))


@pytest.mark.parametrize("plane", ["y", "z"])
def test_the_persons_left_is_on_the_left(plane):
    (ax,) = viz.slices(viz.Labels(BALLS.reorient("LAS")), **{plane: 0}).axes
    assert [label_at(ax, (x, 0)) for x in (-10, 0, 10)] == [1, 0, 2]
    assert not ax.xaxis_inverted() and not ax.yaxis_inverted()
    places = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert places["L"] < 0.1 < 0.9 < places["R"]


def test_layers_on_different_grids_meet_in_the_world():
    spot = Volume(np.ones((1, 1, 1)), from_matvec(4 * np.eye(3), [5, 10, -6]))
    figure = viz.slices(NOISE, viz.Labels(spot, opacity=1), x=5, y=10, z=-6)
    for ax, point in zip(figure.axes, [(10, -6), (5, -6), (5, 10)], strict=True):
        assert (label_at(ax, point), label_at(ax, np.add(point, 3))) == (1, 0)


@pytest.mark.parametrize("limits", [(0, 4), np.array([0, 4])])
def test_heat_follows_its_limits_and_lets_zero_show_through(limits):
    base = viz.Heat(Volume(np.ones(X.shape), AFFINE), None, "gray", (0, 1))
    (ax,) = viz.slices(base, viz.Heat(BALLS, "flow", "viridis", limits), z=0).axes
    assert colour_at(ax, (10, 0)) == pytest.approx(plt.get_cmap("viridis")(0.5)[:3], abs=0.01)
    assert colour_at(ax, (0, 0)) == pytest.approx([1, 1, 1])
    assert [bar.get_ylabel() for bar in ax.child_axes] == ["flow"]


def test_an_outline_runs_along_the_voxels_edges():
    block = Volume((abs(X) <= 2) & (abs(Y) <= 2), AFFINE)
    (ax,) = viz.slices(viz.Outline(block), z=0).axes
    (line,) = ax.collections[0].get_paths()
    segments, breaks = np.split(line.vertices.reshape(-1, 3, 2), [2], axis=1)
    assert np.isnan(breaks).all()
    assert np.abs(np.diff(segments, axis=1)).sum() == pytest.approx(2 * (5 + 6))
    np.testing.assert_allclose([segments.min((0, 1)), segments.max((0, 1))], [[-2.5, -3], [2.5, 3]])


def test_panels_drawn_in_turn_share_one_legend():
    figure, axes = plt.subplots(1, 2, layout="constrained")
    viz.slices(viz.Labels(BALLS, {1: "left"}), z=0, axes=axes[0])
    viz.slices(viz.Labels(BALLS, {1: "left", 2: "right"}), z=0, axes=axes[1])
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.texts] == ["left", "right"]


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_blank_volume_draws_in_black(value):
    figure = viz.slices(Volume(np.full(X.shape, value), AFFINE))
    assert [colour_at(ax, (0, 0)).max() for ax in figure.axes] == [0, 0, 0]


@pytest.mark.parametrize(
    ("layers", "options", "error", "message"),
    [
        ([], {}, ValueError, "at least one volume"),
        ([LEFT], {}, TypeError, "need an affine"),
        ([viz.Heat(LEFT)], {}, TypeError, "need an affine"),
        ([Volume(np.ones((2, 2, 2, 2)), AFFINE)], {}, ValueError, "3-D"),
        ([viz.Outline(NOISE)], {}, ValueError, "not binary"),
        ([viz.Labels(NOISE)], {}, ValueError, "threshold it"),
        ([NOISE], {"x": np.nan}, ValueError, "finite"),
        ([NOISE], {"x": []}, ValueError, "at least one slice"),
        ([NOISE], {"zoom": [(1, 0)] * 3}, ValueError, "zoom"),
        ([NOISE], {"zoom": [(0, np.inf)] * 3, "x": 0}, ValueError, "zoom"),
        ([NOISE], {"axes": []}, ValueError, "3 slices to draw, but 0 axes"),
    ],
)
def test_slices_explain_bad_input_and_leave_no_figure(layers, options, error, message):
    with pytest.raises(error, match=message):
        viz.slices(*layers, **options)
    assert not plt.get_fignums()


@pytest.mark.parametrize("orientation", ["RAS", "LAS"])
@pytest.mark.parametrize(
    ("azimuth", "expected"), [(0, [2, 0, 1]), (180, [1, 0, 2]), (-90, [0, 1, 0]), (90, [0, 2, 0])]
)
def test_surfaces_show_what_a_viewer_there_would_see(orientation, azimuth, expected):
    (ax,) = viz.surfaces(BALLS.reorient(orientation), azimuth=azimuth, elevation=0).axes
    ax.set(xlim=(-20, 20), ylim=(-20, 20))
    assert [label_at(ax, (x, 0)) for x in (-10, 0, 10)] == expected


@pytest.mark.parametrize("orientation", ["RAS", "LAS"])
def test_surfaces_show_the_near_side_lit_from_above(orientation):
    (ax,) = viz.surfaces(Volume(LEFT, AFFINE).reorient(orientation), azimuth=0, elevation=0).axes
    assert colour_at(ax, (10, 3)).sum() > colour_at(ax, (10, -3)).sum() + 0.2


def test_a_single_voxel_has_a_surface_within_its_context():
    voxel = Volume(X**2 + Y**2 + Z**2 == 0, AFFINE)
    (ax,) = viz.surfaces(voxel, context=Volume(LEFT, AFFINE), azimuth=180, elevation=0).axes
    ax.set(xlim=(-14, 2), ylim=(-4, 4))
    corners = np.concatenate([path.vertices for path in ax.collections[0].get_paths()])
    assert 0 < np.abs(corners).max() < 1
    assert colour_at(ax, (-10, 0)).max() < 0.8


@pytest.mark.parametrize(
    ("labels", "options", "error", "message"),
    [
        (Volume(0 * X, AFFINE), {}, ValueError, "every voxel is 0"),
        (NOISE, {}, ValueError, "threshold it"),
        (LEFT, {}, TypeError, "need an affine"),
        (BALLS, {"context": LEFT}, TypeError, "need an affine"),
        (BALLS, {"context": NOISE}, ValueError, "not binary"),
    ],
)
def test_surfaces_explain_bad_input_and_leave_no_figure(labels, options, error, message):
    with pytest.raises(error, match=message):
        viz.surfaces(labels, **options)
    assert not plt.get_fignums()


def test_show_array_puts_each_pixel_at_its_millimetres():
    values = [[0, 1, 2], [3, 4, np.nan]]
    ax = viz.show_array(values, spacing=(3, 0.5), cmap="gray", limits=(0, 5), label="potential")
    seen = [[colour_at(ax, (3 * i, j / 2))[0] for j in range(3)] for i in range(2)]
    np.testing.assert_allclose(seen, [[0, 0.2, 0.4], [0.6, 0.8, 1]], atol=0.01)
    assert ax.get_ylim() == (-0.25, 1.25)
    assert [bar.get_ylabel() for bar in ax.child_axes] == ["potential"]


def test_show_array_refuses_a_volume():
    with pytest.raises(ValueError, match="2-D arrays"):
        viz.show_array(LEFT)


def test_edges_lie_between_the_pixels_that_they_part():
    edges = np.zeros((3, 2, 4), dtype=bool)
    edges[1, 0, 0] = edges[2, 0, 1] = edges[0, 0, 2] = True
    ax = viz.show_edges(edges, ax=plt.subplots()[1])
    drawn = [line.tolist() for lines in ax.collections for line in lines.get_segments()]
    assert drawn == [[[1.5, -0.5], [1.5, 0.5]], [[1.5, 0.5], [2.5, 0.5]]]
    with pytest.raises(ValueError, match="shape"):
        viz.show_edges(edges[0], ax=ax)
