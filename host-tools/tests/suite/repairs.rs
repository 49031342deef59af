//! Plans as other tools save them: with faults to mend, features to pick, and shores as lines.

use crate::shell::{Shell, number, pgm, polygon, rectangle};
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

/// The floor's area, how many separate floors it has, and what was said.
fn floor(plan: impl AsRef<[u8]>, flags: &str) -> (f64, f64, String) {
    let shell = Shell::new();
    shell.write("plan", plan);
    let said = shell.ok(&format!("basis plan --modes 6 {flags} -o t")).err;
    let facts = shell.json("inspect t");
    (number(&facts["area"]), number(&facts["floors"]), said)
}

#[track_caller]
fn assert_floor(plan: impl AsRef<[u8]>, flags: &str, area: f64, floors: u8, words: &str) {
    let found = floor(plan, flags);
    assert!(
        (found.0 / area - 1.0).abs() < 4e-3 && found.1 == f64::from(floors) && found.2.contains(words),
        "{found:?}"
    );
}

fn collection(features: &[(&str, Value, Value)]) -> String {
    let feature = |(kind, coordinates, properties): &(&str, Value, Value)| json!({ "type": "Feature", "properties": properties, "geometry": { "type": kind, "coordinates": coordinates } });
    json!({ "type": "FeatureCollection", "features": Vec::from_iter(features.iter().map(feature)) })
        .to_string()
}

fn room(corners: [f64; 4], properties: Value) -> (&'static str, Value, Value) {
    ("Polygon", json!([rectangle(corners[0], corners[1], corners[2], corners[3])]), properties)
}

#[test]
fn small_faults_are_mended_and_told() {
    let spike = [[0.0, 0.0], [8.0, 0.0], [8.0, 3.0], [9.0, 3.0], [8.0, 3.0], [8.0, 6.0], [0.0, 6.0]];
    let twist = [[0.0, 0.0], [8.05, 0.0], [8.0, -0.05], [8.0, 6.0], [0.0, 6.0]];
    let pinch =
        [[0.0, 0.0], [4.0, 0.0], [3.0, 2.0], [5.0, 2.0], [4.0, 0.0], [8.0, 0.0], [8.0, 6.0], [0.0, 6.0]];
    for (ring, area) in [(&spike[..], 48.0), (&twist, 48.0), (&pinch, 46.0)] {
        assert_floor(polygon(&[ring]), "", area, 1, "touch or cross themselves");
    }
    let whole = || room([0.0, 0.0, 8.0, 6.0], json!({ "wall": "no", "walls": "yes" }));
    for empty in [json!([]), json!([[]]), json!([[[1, 1], [2, 2], [1, 1]]])] {
        assert_floor(collection(&[("Polygon", empty, json!({})), whole()]), "", 48.0, 1, "left out 1 parts");
    }
    let with_sliver = collection(&[whole(), room([9.0, 0.0, 9.01, 6.0], json!({}))]);
    assert_floor(&with_sliver, "", 48.0, 1, "dropped 1 slivers");
    assert_floor(&with_sliver, "--keep-all", 48.06, 2, "2 separate floors");
    assert!(!floor(collection(&[whole()]), "").2.contains("warning"));
}

#[test]
fn rooms_that_rounding_has_parted_are_one_floor_and_walls_stay() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
    for _ in 0..8 {
        let (sin, cos) = random.random_range(0.0..std::f64::consts::TAU).sin_cos();
        let turned = |corners: [f64; 4]| {
            let place = |[x, y]: [f64; 2]| {
                [25.0 + (cos * x - sin * y) / 55_800.0, 60.0 + (sin * x + cos * y) / 111_412.0]
            };
            let ring = rectangle(corners[0], corners[1], corners[2], corners[3]).into_iter().map(place);
            (
                "Polygon",
                json!([Vec::from_iter(ring.map(|at| at.map(|degrees| (1e7 * degrees).round() / 1e7)))]),
                json!({}),
            )
        };
        let corridor = || turned([0.0, 0.0, 10.0, 2.0]);
        assert_floor(collection(&[corridor(), turned([3.0, 2.0, 7.0, 6.0])]), "", 36.0, 1, "");
        assert_floor(
            collection(&[corridor(), turned([3.0, 2.06, 7.0, 6.06])]),
            "",
            36.0,
            2,
            "2 separate floors",
        );
    }
}

#[test]
fn shores_may_be_lines_in_any_order() {
    let line = |points: Value| ("LineString", points, json!({}));
    let island = || line(json!(rectangle(1.0, 1.0, 3.0, 3.0)));
    let pieces = [
        line(json!([[8, 0], [8, 6], [0, 6]])),
        island(),
        line(json!([[8, 0], [0, 0]])),
        line(json!([[0, 6], [0, 0.001]])),
    ];
    assert_floor(collection(&pieces), "", 44.0, 1, "2 closed lines");
    assert_floor(collection(&[&pieces[..], &[island()]].concat()), "", 44.0, 1, "");
    let mixed =
        collection(&[line(json!(rectangle(0.0, 0.0, 8.0, 6.0))), room([1.0, 1.0, 3.0, 3.0], json!({}))]);
    assert_floor(&mixed, "", 4.0, 1, "--obstacles geometry=polygon");
    assert_floor(&mixed, "--obstacles geometry=polygon", 44.0, 1, "");
    let shell = Shell::new();
    shell.write("plan", collection(&pieces[..3]));
    shell.refuses("basis plan -o t", &["do not close"]);
}

#[test]
fn features_are_picked_by_their_properties() {
    let plan = collection(&[
        room([0.0, 0.0, 8.0, 6.0], json!({ "level": "0", "indoor": "room" })),
        room([8.0, 0.0, 10.0, 6.0], json!({ "level": "-1-0", "repeat_on": "1;5", "indoor": "corridor" })),
        room([0.0, 0.0, 8.0, 3.0], json!({ "level": 1, "indoor": "room" })),
        room([1.0, 1.0, 2.0, 2.0], json!({ "level": 1.0, "indoor": "column" })),
        room([4.0, 1.0, 6.0, 2.0], json!({ "level": 0, "indoor": "column" })),
    ]);
    assert_floor(&plan, "", 60.0, 1, "4 levels");
    assert_floor(
        &plan,
        "--where level=1 --where indoor=room,corridor --obstacles indoor=column",
        35.0,
        1,
        "",
    );
    assert_floor(&plan, "--where level=0 --where indoor!=corridor --obstacles indoor=column", 46.0, 1, "");
    assert!(!floor(&plan, "--where level=1").2.contains("levels"));
    let shell = Shell::new();
    shell.write("plan", plan);
    shell.refuses("basis plan --where level=7 -o t", &["no feature meets", "\"1\""]);
    shell.refuses("basis plan --obstacles kind=column -o t", &["\"indoor\""]);
}

#[test]
fn an_attribute_does_not_rescale_a_plan() {
    let deep = json!({ "max_depth": 30, "units": "feet" });
    assert_floor(
        collection(&[room([385e3, 667e4, 385_080.0, 6_670_060.0], deep.clone())]),
        "",
        4800.0,
        1,
        "--units feet",
    );
    assert_floor(collection(&[room([25.0, 60.0, 25.001, 60.001], deep)]), "", 6217.0, 1, "degrees");
    assert_floor(
        collection(&[room([0.0, 0.0, 800.0, 600.0], json!({ "units": "cm" }))]),
        "",
        48.0,
        1,
        "only a feature's",
    );
}

#[test]
fn a_ros_map_as_its_savers_write_it() {
    let shell = Shell::new();
    let plain =
        pgm(50, 40, |x, y| if (5.0..45.0).contains(&x) && (5.0..35.0).contains(&y) { 254 } else { 0 });
    let grey = image::load_from_memory(&plain).unwrap();
    grey.save(shell.path("map.bmp")).unwrap();
    let mut faded = grey.to_rgba8();
    faded.enumerate_pixels_mut().filter(|(x, ..)| *x >= 25).for_each(|(.., pixel)| pixel[3] = 254);
    faded.save(shell.path("faded.png")).unwrap();
    shell.write("crlf.pgm", [b"P5\r\n50 40\r\n255\r\n", &plain[plain.len() - 2000..]].concat());
    for (image, yaw, right, warning) in [
        ("map.bmp", "-nan", 4.5, "taken as 0"),
        ("crlf.pgm", "\"0\"", 4.5, ""),
        ("faded.png", "0.001", 2.5, "AMCL"),
    ] {
        shell.write("map.yaml", format!("image: {image}\nresolution: '0.1'\norigin: [0, 0, {yaw}]\n"));
        let said = shell.ok("basis map.yaml --modes 4 -o t").err;
        let bounds = &shell.json("inspect t")["bounds"];
        assert!(
            (number(&bounds[0][0]) - 0.5).abs() < 0.01 && (number(&bounds[1][0]) - right).abs() < 0.01,
            "{image}: {bounds}"
        );
        assert!(said.contains(warning) && said.contains("warning") != warning.is_empty(), "{said}");
    }
}

#[test]
fn published_plans_with_faults_match_their_mended_copies() {
    let Some(shell) = Shell::with_data() else { return };
    for [raw, mended] in [["mall/plan_raw", "mall/plan"], ["opinicon/as_published", "opinicon/plan"]] {
        let [(area, _, said), (right, ..)] =
            [raw, mended].map(|name| floor(shell.read(&format!("data/{name}.geojson")), "--max-bytes 48K"));
        assert!(
            (area / right - 1.0).abs() < 0.005 && said.contains("repaired"),
            "{raw}: {area} {right} {said}"
        );
    }
}

#[test]
fn a_picture_shows_a_narrow_channel_and_the_readings() {
    let shell = Shell::new();
    let lake = [
        [0.0, 0.0],
        [30.0, 0.0],
        [30.0, 15.0],
        [200.0, 15.0],
        [200.0, 15.2],
        [30.0, 15.2],
        [30.0, 30.0],
        [0.0, 30.0],
    ];
    shell.write("plan", polygon(&[&lake]));
    shell.ok("basis plan --modes 12 -o t");
    let picture = |last: f64| {
        shell.write_rows(
            "log",
            "x,y,v",
            [[5.0, 5.0, 0.0], [25.0, 25.0, 1.0], [5.0, 25.0, 0.0], [15.0, 15.0, last]],
        );
        shell.ok(
            "map t log --kernel se --sigma 1 --length 40 --noise 1e4 --mean 0 --spacing 0 -o m --plot p.png",
        );
        image::open(shell.path("p.png")).unwrap().to_rgb8()
    };
    let high = picture(1.0);
    let is_coloured =
        |pixel: &image::Rgb<u8>| pixel.0.iter().max().unwrap() - pixel.0.iter().min().unwrap() > 40;
    let columns = high.width() / 6..high.width() / 3;
    assert!(columns.into_iter().all(|x| (0..high.height()).any(|y| is_coloured(high.get_pixel(x, y)))));
    // The readings are far above the map, which hardly heeds them, so each has the brightest colour.
    let brightest =
        |picture: &image::RgbImage| picture.pixels().filter(|pixel| pixel.0 == [253, 231, 37]).count();
    assert!(brightest(&high) > brightest(&picture(0.0)) + 30);
}
