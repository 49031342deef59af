//! Runs an image in QEMU, and decodes its defmt log.

use crate::image::Image;
use crate::inputs::Prepared;
use anyhow::{Context, Result, ensure};
use defmt_decoder::DecodeError;
use std::collections::HashMap;
use std::io::Read;
use std::process::{Child, Command, Stdio};

/// 64 ns for each instruction makes SysTick, at 16 or 25 MHz, fine enough to count single ones.
pub const COUNTING: [&str; 2] = ["-icount", "shift=6,sleep=off"];

/// A running QEMU, which is stopped if it is dropped.
pub struct Emulator(Child);

impl Drop for Emulator {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Emulator {
    pub fn start(image: &Image, prepared: &Prepared, options: &[&str]) -> Result<Self> {
        let mut command = Command::new("qemu-system-arm");
        command.args(["-M", prepared.board.machine(), "-display", "none", "-monitor", "none"]);
        command
            .args(["-semihosting-config", "enable=on,target=native", "-kernel"])
            .arg(&image.path)
            .args(options);
        command.current_dir(prepared.folder()).stdin(Stdio::null()).stdout(Stdio::piped());
        Ok(Self(command.spawn().context("cannot start qemu-system-arm; install it")?))
    }

    /// The terminal that `-serial pty` made, which QEMU names in its first line.
    pub fn serial_port(&mut self) -> Result<String> {
        let mut line = Vec::new();
        let output = self.0.stdout.as_mut().context("QEMU has no output")?;
        while line.last() != Some(&b'\n') {
            let mut byte = [0];
            output.read_exact(&mut byte)?;
            line.extend(byte);
        }
        let line = String::from_utf8(line)?;
        Ok(line
            .split(' ')
            .find(|word| word.starts_with("/dev/"))
            .with_context(|| format!("QEMU said {line:?}"))?
            .to_owned())
    }

    /// Prints the firmware's log from another thread, for as long as QEMU runs.
    pub fn echo(&mut self, image: &Image) -> Result<()> {
        let (output, elf) = (self.0.stdout.take().context("QEMU has no output")?, image.elf.clone());
        std::thread::spawn(move || decode(output, &elf, |line| println!("robot: {line}")));
        Ok(())
    }

    /// Hands over each line of the firmware's log as it comes, until the firmware exits.
    pub fn follow(mut self, image: &Image, take: impl FnMut(String)) -> Result<()> {
        decode(self.0.stdout.take().context("QEMU has no output")?, &image.elf, take)?;
        ensure!(self.0.wait()?.success(), "the firmware failed");
        Ok(())
    }
}

/// Runs an image, and prints and gives its figures.
pub fn figures(name: &str, image: &Image, prepared: &Prepared) -> Result<HashMap<String, u64>> {
    let mut figures = HashMap::new();
    Emulator::start(image, prepared, &COUNTING)?.follow(image, |line| {
        if let Some((key, Ok(number))) = line.split_once(": ").map(|(key, number)| (key, number.parse())) {
            println!("{name}_{line}");
            figures.insert(key.to_owned(), number);
        }
    })?;
    Ok(figures)
}

fn decode(mut output: impl Read, elf: &[u8], mut take: impl FnMut(String)) -> Result<()> {
    let table = defmt_decoder::Table::parse(elf)?.context("the image has no defmt table")?;
    let (mut decoder, mut buffer) = (table.new_stream_decoder(), [0; 4096]);
    while let count @ 1.. = output.read(&mut buffer)? {
        decoder.received(&buffer[..count]);
        loop {
            match decoder.decode() {
                Ok(frame) if frame.level().is_some_and(|level| level.as_str() == "error") => {
                    eprintln!("{}", frame.display(false))
                }
                Ok(frame) => take(frame.display(false).to_string()),
                Err(DecodeError::UnexpectedEof) => break,
                Err(error) => return Err(error).context("the firmware's log cannot be decoded"),
            }
        }
    }
    Ok(())
}
