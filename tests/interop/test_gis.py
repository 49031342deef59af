"""Coordinate systems against PROJ, shapefiles from pyshp, and exports as GDAL and Nav2 read them."""

import re

import numpy as np
import pytest
import rasterio
import shapefile
import yaml
from conftest import TEXTBOOK
from PIL import Image
from pyproj import CRS, Geod, Transformer

EARTH = Geod(ellps="WGS84")
# An L, in metres east and north.
CORNERS = [(0, 0), (80, 0), (80, 30), (40, 30), (40, 60), (0, 60)]
SITES = {
    32635: (24.93, 60.15),
    32756: (151.2, -33.9),
    3857: (25.0, 60.0),
    3395: (10.0, -45.0),
    2263: (-74.0, 40.7),
    27700: (-1.5, 53.0),
    28992: (5.4, 52.2),
    2154: (2.35, 48.85),
    2056: (8.5, 47.4),
    3067: (24.9, 60.2),
    3006: (18.0, 59.3),
    25832: (9.0, 50.0),
    31467: (9.2, 48.8),
    4326: (-70.6, -33.4),
}


def degrees(code, points):
    east, north = np.transpose(points)
    lon, lat = (np.full(len(east), at) for at in SITES[code])
    return np.c_[EARTH.fwd(lon, lat, np.degrees(np.arctan2(east, north)), np.hypot(east, north))[:2]]


def grid(code, points):
    return np.c_[Transformer.from_crs(4326, code, always_xy=True).transform(*degrees(code, points).T)]


def write_shapes(shell, code, shapes):
    with shapefile.Writer(shell.folder / "site", encoding="cp1252") as writer:
        writer.field("NAME", "C")
        writer.field("SEEN", "D")
        for name, rings in shapes.items():
            writer.poly([grid(code, [*ring, ring[0]]).tolist() for ring in rings])
            writer.record(name, None)
    (shell.folder / "site.prj").write_text(CRS(code).to_wkt("WKT1_ESRI"))


def survey():
    points = np.random.default_rng(1).uniform(2, [78, 58], (200, 2))
    points = points[(points[:, 0] < 38) | (points[:, 1] < 28)]
    return points, points[:, 0] / 10 + points[:, 1] / 5


@pytest.mark.parametrize("kind", ["geojson", "shp"])
@pytest.mark.parametrize("code", SITES)
def test_a_plan_is_true_to_the_ground_takes_gps_and_is_placed_by_gdal(shell, code, kind):
    if kind == "shp":
        write_shapes(shell, code, {"lake": [CORNERS]})
    else:
        shell.write_plan("site.geojson", grid(code, CORNERS).tolist(), f"urn:ogc:def:crs:EPSG::{code}")
    assert "warning" not in shell.ok(f"basis site.{kind} --modes 24 -o t").stderr
    assert shell.facts("t")["area"] == pytest.approx(3600, rel=0.003)

    points, values = survey()
    shell.write_rows("gps.csv", "lat,lon,v", np.c_[degrees(code, points)[:, ::-1], values])
    shell.write_rows("grid.csv", "x,y,v", np.c_[grid(code, points), values])
    shell.ok("map t grid.csv --kernel matern52 --sigma 9 --length 40 --noise 0.01 -o m")
    rows = shell.rows("query t m gps.csv")
    # Of two published shifts between datums, either may be taken.
    metres = np.hypot(*((rows[:, :2] - grid(code, points)) * shell.facts("t")["metres_per_unit"]).T)
    assert metres.max() < (1.0 if code in (27700, 28992, 2056, 2263, 31467) else 0.001)

    shell.ok("export t m -o out.tif")
    with rasterio.open(shell.folder / "out.tif") as raster:
        to_raster = Transformer.from_crs(4326, raster.crs.to_wkt(), always_xy=True)
        found = np.array(
            list(raster.sample(np.c_[to_raster.transform(*degrees(code, [*points, (60, 45)]).T)]))
        )
        assert raster.descriptions == ("v_mean", "v_sd") and np.isnan(raster.nodata)
    assert np.abs(found[:-1] - shell.rows("query t m grid.csv")[:, 2:]).max() < 0.25 and np.isnan(
        found[-1, 0]
    )


def test_an_old_table_takes_its_system_from_a_flag(shell):
    points, values = survey()
    shell.write_rows("gps.csv", "lon,lat,v", np.c_[degrees(32635, points), values])
    shell.write_rows("grid.csv", "x,y,v", np.c_[grid(32635, points), values])
    shell.write_plan("bare", grid(32635, CORNERS).tolist())
    shell.write_plan("lonlat", degrees(32635, CORNERS).tolist())
    shell.ok("basis bare --modes 24 -o t")
    assert shell.facts("t")["version"] == 1
    shell.refuses(f"map t gps.csv {TEXTBOOK} -o m", "--crs")
    right = shell.means("t", "grid.csv", "grid.csv")[0]
    assert np.abs(shell.means("t", "gps.csv --crs EPSG:32635", "grid.csv")[0] - right).max() < 1e-3
    assert "--crs" in shell.ok("export t m -o out.tif").stderr
    shell.ok("export t m -o out.tif --crs EPSG:32635")
    with rasterio.open(shell.folder / "out.tif") as raster:
        assert raster.crs.to_epsg() == 32635

    shell.ok("basis lonlat --modes 24 -o d")
    right = shell.means("d", "gps.csv", "gps.csv")[0]
    assert np.abs(shell.means("d", "grid.csv --crs EPSG:32635", "gps.csv")[0] - right).max() < 1e-3
    shell.ok("basis bare --crs EPSG:32635 --tiles --length 8 --modes 32 -o a")
    assert shell.facts("a")["crs"] == "EPSG:32635"
    assert f"mapped {len(points)} " in shell.means("a", "gps.csv", "gps.csv")[1]


def test_shapes_are_picked_by_their_properties(shell):
    island, pond = [(5, 5), (15, 5), (15, 15), (5, 15)], [(100, 0), (110, 0), (110, 20), (100, 20)]
    write_shapes(shell, 32635, {"Pääjärvi": [CORNERS, island], "pond": [pond]})
    assert "2 separate floors" in shell.ok("basis site.shp --modes 8 -o t").stderr
    shell.ok("basis site.shp --where name=pääjärvi --modes 8 -o t")
    assert shell.facts("t")["area"] == pytest.approx(3500, rel=0.002)
    whole = (shell.folder / "site.shp").read_bytes()
    (shell.folder / "site.shp").write_bytes(whole[:-20])
    shell.refuses("basis site.shp -o t", "cut short")


def test_a_published_shapefile(shell, data):
    shell.ok(["basis", data / "longlake/water.shp", "--where", "label=Long Lake", "--modes", "24", "-o", "t"])
    assert shell.facts("t")["area"] == pytest.approx(971_004, rel=1e-3)
    assert "mapped 63 " in shell.ok(f"map t {data}/longlake/log.csv --value depth {TEXTBOOK} -o m").stdout


def test_the_three_exports_hold_what_a_query_gives(shell):
    shell.write_plan("plan", [(x / 10 - 2, y / 10 + 1) for x, y in CORNERS])
    shell.ok("basis plan --modes 24 -o t")
    points, values = survey()
    name = '=<a>&"ä'
    shell.write_rows("log", f"x,y,{name},b", np.c_[points / 10 + (-2, 1), values, -values])
    shell.ok(f"map t log --value {name},b {TEXTBOOK} -o m")
    for output in ["out.csv", "out.tif", "out.yaml"]:
        shell.ok(f"export t m --resolution 0.25 -o {output}")
    text = (shell.folder / "out.csv").read_text()
    assert shell.ok("export t m --resolution 0.25 -o -").stdout == text and "'=" in text
    rows = shell.rows("query t m out.csv")
    assert len(rows) == 36 * 16
    assert np.allclose(np.loadtxt(shell.folder / "out.csv", delimiter=",", skiprows=1), rows)

    with rasterio.open(shell.folder / "out.tif") as raster:
        assert np.allclose(list(raster.sample(rows[:, :2])), rows[:, 2:]) and raster.bounds == (-2, 1, 6, 7)
        assert raster.descriptions[0] == f"{name}_mean"

    for stem, right in [("out", rows[:, 2]), ("out_sd", rows[:, 3])]:
        text = (shell.folder / f"{stem}.yaml").read_text()
        mask = yaml.safe_load(text)
        assert set(mask) == {
            "image",
            "mode",
            "resolution",
            "origin",
            "negate",
            "occupied_thresh",
            "free_thresh",
        }
        # As nav2_map_server's map_io.cpp reads a raw map: the bottom row first, and over 100 is unknown.
        cells = np.flipud(np.array(Image.open(shell.folder / mask["image"]))).astype(float)
        column, row = ((rows[:, :2] - mask["origin"][:2]) // mask["resolution"]).astype(int).T
        base, multiplier = (float(re.search(f"# {key}: (.*)", text)[1]) for key in ["base", "multiplier"])
        assert mask["mode"] == "raw" and (cells <= 100).sum() == len(rows)
        assert np.abs(base + multiplier * cells[row, column] - right).max() <= 0.501 * multiplier

    (shell.folder / "own.pgm").write_text("a robot's own map")
    shell.refuses("export t m -o own.yaml", "there already")
    shell.refuses("export t m --resolution 1e-5 -o out.tif", "limit")
