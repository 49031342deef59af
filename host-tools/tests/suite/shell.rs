//! Runs the `drumhead` command in a folder of its own.

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use tempfile::TempDir;

/// Every number given, so that nothing is learned and each row is an update.
pub const TEXTBOOK: &str = "--kernel matern32 --sigma 1 --length 1 --noise 0.1 --mean 0 --spacing 0";

pub struct Shell(TempDir);

pub struct Output {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Shell {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A shell in which `data/` is the public data, or nothing if this machine has none.
    pub fn with_data() -> Option<Self> {
        let usual = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data");
        let data = std::env::var_os("DRUMHEAD_DATA").map_or_else(usual, PathBuf::from);
        if !data.is_dir() {
            assert!(std::env::var("CI").as_deref() != Ok("true"), "CI needs the data at {}", data.display());
            // Written past the test harness, which hides what a passing test prints.
            std::io::Write::write_all(&mut std::io::stderr(), b"skipped: no real data; set DRUMHEAD_DATA\n")
                .unwrap();
            return None;
        }
        let shell = Self::new();
        copy_folder(&data, &shell.path("data"));
        Some(shell)
    }

    /// A shell with `room.table`: 4 m by 3 m, with 16 modes.
    pub fn with_room() -> Self {
        let shell = Self::new();
        shell.write("room.geojson", polygon(&[&rectangle(0.0, 0.0, 4.0, 3.0)]));
        shell.ok("basis room.geojson --modes 16 -o room.table");
        shell
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// The line is split at spaces, and may end in `< FILE`.
    pub fn run(&self, line: &str) -> Output {
        let (line, input) = line.split_once(" < ").map_or((line, None), |(line, file)| (line, Some(file)));
        let input =
            input.map_or_else(Stdio::null, |file| std::fs::File::open(self.path(file)).unwrap().into());
        let mut command = Command::new(env!("CARGO_BIN_EXE_drumhead"));
        let output =
            command.args(line.split_whitespace()).current_dir(&self.0).stdin(input).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Output { code: output.status.code().unwrap_or(-1), out, err }
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Output {
        let output = self.run(line);
        assert_eq!(output.code, 0, "{line}: {}", output.err);
        output
    }

    /// Checks that the input is refused, with a message that has all these words.
    #[track_caller]
    pub fn refuses(&self, line: &str, words: &[&str]) {
        let output = self.run(line);
        assert!(
            output.code == 1 && words.iter().all(|word| output.err.contains(word)),
            "{line}: {} {}",
            output.code,
            output.err
        );
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json")).out).unwrap()
    }

    /// The rows that a command prints, with NaN for an empty cell.
    #[track_caller]
    pub fn rows(&self, line: &str) -> Vec<Vec<f64>> {
        numbers(&self.ok(line).out)
    }

    pub fn write_rows<R: AsRef<[f64]>>(&self, name: &str, header: &str, rows: impl IntoIterator<Item = R>) {
        let line = |row: R| row.as_ref().iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n";
        self.write(name, format!("{header}\n{}", rows.into_iter().map(line).collect::<String>()));
    }
}

fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy_folder(&from, &to)
        } else {
            std::fs::write(to, std::fs::read(from).unwrap()).unwrap()
        }
    }
}

pub fn numbers(csv: &str) -> Vec<Vec<f64>> {
    csv.lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect())
        .collect()
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

pub fn rectangle(left: f64, bottom: f64, right: f64, top: f64) -> Vec<[f64; 2]> {
    vec![[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]
}

pub fn polygon(rings: &[&[[f64; 2]]]) -> String {
    serde_json::json!({ "type": "Polygon", "coordinates": rings }).to_string()
}

/// A GeoJSON collection of geometries, each with the text of its `walls` property or none.
pub fn features(parts: &[(String, &str)]) -> String {
    let feature = |(geometry, walls): &(String, &str)| {
        let properties =
            if walls.is_empty() { "null".to_owned() } else { format!("{{\"walls\": \"{walls}\"}}") };
        format!("{{\"type\": \"Feature\", \"properties\": {properties}, \"geometry\": {geometry}}}")
    };
    format!(
        "{{\"type\": \"FeatureCollection\", \"features\": [{}]}}",
        parts.iter().map(feature).collect::<Vec<_>>().join(",")
    )
}

pub fn line(points: &[[f64; 2]]) -> String {
    serde_json::json!({ "type": "LineString", "coordinates": points }).to_string()
}

/// A binary PGM of the shade at each pixel's centre, with y up.
pub fn pgm(width: usize, height: usize, shade: impl Fn(f64, f64) -> u8) -> Vec<u8> {
    let pixels =
        (0..width * height).map(|i| shade((i % width) as f64 + 0.5, (height - i / width) as f64 - 0.5));
    format!("P5\n{width} {height}\n255\n").into_bytes().into_iter().chain(pixels).collect()
}

pub fn rms(errors: impl IntoIterator<Item = f64>) -> f64 {
    let squares: Vec<f64> = errors.into_iter().map(|error| error * error).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}
