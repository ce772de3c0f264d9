from xml.etree import ElementTree

import polars as pl
import pytest
from matplotlib.collections import PathCollection

import magdb
from magdb.pictures import KINDS
from tests.support import TRANSIT, cli


def texts(file):
    return {
        "".join(node.itertext()).strip() for node in ElementTree.parse(file).iter("{http://www.w3.org/2000/svg}text")
    }


def dots(figure):
    return next(c for c in figure.axes[0].collections if isinstance(c, PathCollection))


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_draws_labels_as_text(kind, tmp_path):
    mag = magdb.MAG.from_edges([("$a$", "x", 1, "<b>", "y", 2)], ["node", "layer", "time"])
    magdb.plot(mag, tmp_path / "x.svg", kind=kind, source="$a$", target="<b>", color="layer")
    assert {text.split(" · ")[0] for text in texts(tmp_path / "x.svg")} >= {"$a$", "<b>"}


def test_the_default_suits_the_mag():
    mag = magdb.read(TRANSIT)
    counts = [len(dots(magdb.plot(mag, keep=keep)).get_offsets()) for keep in (None, "location,mode", "location")]
    assert counts == [12, 4, 3]  # a timeline, layers and the aggregate


def test_colours_and_a_path():
    mag = magdb.read(TRANSIT)
    path = magdb.paths(mag, 1, "location", target=3)
    figure = magdb.plot(mag, kind="timeline", color=magdb.degree(mag), path=path)
    assert dots(figure).get_array().tolist() == magdb.degree(mag)["in_degree"].to_list()
    assert sum(patch.get_gid() == "path" for patch in figure.axes[0].patches) == 3
    assert figure.axes[0].collections[-1].get_offsets().tolist() == [[0, 2], [2, 1]]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_the_command_colours_by_a_written_result_on_coordinates(transit, tmp_path):
    transit.annotate(pl.DataFrame({"location": [1, 2, 3], "x": [0, 10, 10], "y": [0, 0, 5]}))
    assert dots(magdb.plot(transit.pull(), keep="location")).get_offsets().tolist() == [
        [0, 0.25],
        [1, 0.25],
        [1, 0.75],
    ]
    transit.write(magdb.degree(transit.pull(), "location"), "stop")
    cli("plot", transit.name, "--color", "stop_in_degree", "--where", "time=t1..t2", "-o", tmp_path / "x.svg")
    assert {"stop_in_degree", "t2"} <= texts(tmp_path / "x.svg") and "t3" not in texts(tmp_path / "x.svg")


def test_what_cannot_be_drawn_is_named(tmp_path):
    mag = magdb.read(TRANSIT)
    for options, message in [
        ({"kind": "layers", "keep": "location"}, "two aspects"),
        ({"kind": "timeline", "keep": "time"}, "one other"),
        ({"color": "pagerang"}, "Did you mean 'pagerank'"),
        ({"file": tmp_path / "x.bmp"}, "extension"),
    ]:
        with pytest.raises(magdb.InputError, match=message):
            magdb.plot(mag, **options)
