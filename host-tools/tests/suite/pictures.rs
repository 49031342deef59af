//! Occupancy maps: the ROS format, and cleaning.

use crate::shell::{Shell, number, pgm};
use image::{DynamicImage, ImageFormat};
use rand::{RngExt, SeedableRng};

const YAML: &str = "image: map.img\nresolution: 0.05\norigin: [1.0, -2.0, 0.0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n";

/// An L of 4 m², in a black wall, in unknown space.
fn shade(x: f64, y: f64) -> u8 {
    let within = |pad: f64| {
        let has = |right: f64, top: f64| {
            (10.0 - pad..right + pad).contains(&x) && (5.0 - pad..top + pad).contains(&y)
        };
        has(70.0, 25.0) || has(30.0, 45.0)
    };
    if within(0.0) {
        254
    } else if within(2.0) {
        0
    } else {
        205
    }
}

fn table(yaml: &str, picture: &[u8]) -> (Vec<u8>, String) {
    let shell = Shell::new();
    shell.write("maps/map.yaml", yaml);
    shell.write("maps/map.img", picture);
    let said = shell.ok("basis maps/map.yaml --modes 4 -o t").err;
    (shell.read("t"), said)
}

#[test]
fn every_form_of_a_map_gives_the_same_table() {
    let plain = pgm(80, 50, shade);
    let (expected, _) = table(YAML, &plain);
    assert!((drumhead::Table::new(&expected).unwrap().area() - 4.0).abs() < 1e-3);
    let grey = image::load_from_memory(&plain).unwrap();
    let png = |picture: DynamicImage| {
        let mut bytes = std::io::Cursor::new(Vec::new());
        picture.write_to(&mut bytes, ImageFormat::Png).unwrap();
        bytes.into_inner()
    };
    let mut see_through = grey.to_rgba8();
    see_through.pixels_mut().filter(|pixel| pixel[0] == 205).for_each(|pixel| pixel.0 = [255, 255, 255, 0]);
    let ascii: String = grey.as_bytes().iter().map(|shade| format!("{shade}\n")).collect();
    let deep = grey.as_bytes().iter().flat_map(|&shade| (u16::from(shade) * 4).to_be_bytes());
    let mut palette = Vec::new();
    let mut encoder = png::Encoder::new(&mut palette, 80, 50);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette((0..=255_u8).rev().flat_map(|shade| [shade; 3]).collect::<Vec<_>>());
    encoder
        .write_header()
        .unwrap()
        .write_image_data(&grey.as_bytes().iter().map(|shade| !shade).collect::<Vec<_>>())
        .unwrap();
    let pictures = [
        format!("P2\n# a comment\n80 50 # another\n255\n{ascii}").into_bytes(),
        b"P5\n# CREATOR\n80 50\n1020\n".iter().copied().chain(deep).collect(),
        png(grey.clone()),
        png(grey.to_luma16().into()),
        png(grey.to_rgb8().into()),
        png(grey.to_luma_alpha8().into()),
        png(see_through.into()),
        palette,
    ];
    for (index, picture) in pictures.iter().enumerate() {
        assert!(table(YAML, picture).0 == expected, "picture {index}");
    }
    let negative = pgm(80, 50, |x, y| !shade(x, y));
    let raw = pgm(80, 50, |x, y| {
        [(254, 0), (0, 100), (205, 255)].into_iter().find(|pair| pair.0 == shade(x, y)).unwrap().1
    });
    let files = [
        (YAML.replace("negate: 0", "negate: 1"), &negative),
        (YAML.replace("negate: 0", "negate: true"), &negative),
        (YAML.replace("negate: 0", "negate: false\nmode: scale"), &plain),
        (format!("{YAML}mode: raw\n"), &raw),
        (format!("\u{feff}# saved by hand\r\n{}", YAML.replace('\n', "\r\n")), &plain),
        (YAML.replace("map.img", "/home/robot/map.img"), &plain),
    ];
    for (yaml, picture) in files {
        assert!(table(&yaml, picture).0 == expected, "{yaml}");
    }
    let (bytes, said) = table(&YAML.replace("0.196", "0.25"), &plain);
    assert!(bytes == expected && said.contains("unknown grey 205"));
}

#[test]
fn the_origin_and_its_yaw_place_the_floor() {
    let (bytes, _) = table(&YAML.replace("0.0]", "1.5707963]"), &pgm(80, 50, shade));
    let table = drumhead::Table::new(&bytes).unwrap();
    // The picture's (x, y), in metres from its lower left corner, is at (1 − y, x − 2).
    assert!(table.contains([1.0 - 0.5, 3.2 - 2.0]) && table.contains([1.0 - 2.0, 1.0 - 2.0]));
    assert!(!table.contains([1.0 - 2.0, 3.2 - 2.0]));
}

#[test]
fn a_map_can_mark_stretches_of_wall() {
    let yaml = format!("{YAML}walls:\n  - kind: dirichlet\n    line: [[4.5, -1.75], [4.5, -0.75]]\n");
    let (bytes, _) = table(&yaml, &pgm(80, 50, shade));
    let (table, mut values) = (drumhead::Table::new(&bytes).unwrap(), [0.0; 4]);
    let mut first_mode = |at: [f32; 2]| table.features(at, &mut values).map(|()| values[0]).unwrap();
    assert!(first_mode([4.5, -1.2]).abs() < 1e-3 && first_mode([1.5, -1.2]) > 0.3);
}

#[test]
fn cleaning_drops_specks_rays_and_pockets_and_keeps_a_thin_wall() {
    let shell = Shell::new();
    shell.write(
        "plan",
        pgm(200, 110, |x, y| match (x as u32, y as u32) {
            (20..=21, 20..=21) | (70, 30) | (50, 5..=80) => 0,
            (5..=104, 5..=104) | (105..=190, 50) | (150..=159, 80..=89) => 254,
            _ => 205,
        }),
    );
    let said = shell.ok("basis plan --resolution 0.05 --modes 8 -o clean").err;
    assert!(
        said.contains("2 specks")
            && said.contains("0.215 m² of stray rays")
            && said.contains("1 unreachable"),
        "{said}"
    );
    shell.ok("basis plan --resolution 0.05 --modes 8 --keep-all -o whole");
    for (name, is_clean) in [("clean", true), ("whole", false)] {
        let bytes = shell.read(name);
        let table = drumhead::Table::new(&bytes).unwrap();
        assert_eq!(
            [[1.05, 1.05], [8.0, 2.525], [7.7, 4.2]].map(|at| table.contains(at)),
            [is_clean, !is_clean, !is_clean]
        );
        assert!(table.crosses_wall([2.4, 2.0], [2.7, 2.0]) && !table.crosses_wall([2.4, 4.5], [2.7, 4.5]));
    }
}

#[test]
fn pictures_of_noise_keep_every_free_pixel() {
    for seed in 0..6 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let free: Vec<bool> = (0..900).map(|_| random.random_bool(0.65 + 0.05 * seed as f64)).collect();
        let shell = Shell::new();
        shell.write("plan", pgm(30, 30, |x, y| if free[y as usize * 30 + x as usize] { 255 } else { 0 }));
        shell.ok("basis plan --resolution 1 --modes 12 --keep-all -o t");
        let bytes = shell.read("t");
        let table = drumhead::Table::new(&bytes).unwrap();
        for index in (0..900).filter(|&index| free[index]) {
            assert!(
                table.contains([(index % 30) as f32 + 0.5, (index / 30) as f32 + 0.5]),
                "seed {seed}, pixel {index}"
            );
        }
    }
}

#[test]
fn a_map_of_4000_by_4000_is_ordinary() {
    let shell = Shell::new();
    shell.write(
        "plan",
        pgm(4000, 4000, |x, y| if (x - 2000.0).hypot(y - 2000.0) < 1900.0 { 254 } else { 205 }),
    );
    shell.ok("basis plan --resolution 0.05 --modes 16 -o t");
    assert!((number(&shell.json("inspect t")["area"]) / 28_352.87 - 1.0).abs() < 1e-3);
}

#[test]
fn bad_maps_get_a_message() {
    let shell = Shell::new();
    shell.write("map.img", pgm(80, 50, shade));
    let cases: [(String, &[&str]); 7] = [
        (YAML.replace("map.img", "gone.pgm"), &["gone.pgm", "YAML file's folder"]),
        (YAML.replace("resolution: 0.05\n", ""), &["no `resolution`"]),
        (YAML.replace("0.05", "0,05"), &["line 2"]),
        (YAML.replace("0.05", "-0.05"), &["above zero"]),
        (YAML.replace("1.0, -2.0, 0.0", "1,5, -2,0, 0,0"), &["[x, y, yaw]"]),
        (YAML.replace("0.196", "19.6"), &["free_thresh"]),
        (format!("{YAML}mode: binary"), &["trinary, scale or raw"]),
    ];
    for (yaml, words) in cases {
        shell.write("map.yaml", yaml);
        shell.refuses("basis map.yaml -o t", &[words, &["map.yaml"]].concat());
    }
    shell.refuses("basis map.img -o t", &["--resolution"]);
    let pictures: [(Vec<u8>, &str); 4] = [
        (b"P5\n100000 100000\n255\n".to_vec(), "over the limit"),
        (b"P5\n80 50\n255\nshort".to_vec(), "cannot be decoded"),
        (pgm(9, 9, |_, _| 0), "no free pixel"),
        (pgm(2, 2, |_, _| 255), "too small"),
    ];
    for (picture, words) in pictures {
        shell.write("bad.pgm", picture);
        shell.refuses("basis bad.pgm --resolution 0.05 -o t", &["bad.pgm", words]);
    }
}
