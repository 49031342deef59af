//! Models Cortex-M4 cycles from QEMU's trace of executed instructions.
//!
//! The weights are those of Arm's Cortex-M4 Technical Reference Manual, for memory with no wait
//! states. Where it gives a range they are: 2 to refill the pipeline, 7 for an integer division,
//! and 2 for every single load or store, with no credit for pipelining neighbours.

use crate::image::Image;
use crate::inputs::Prepared;
use crate::qemu::Emulator;
use anyhow::{Context, Result, ensure};
use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader};

const REFILL: u64 = 2;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    pub instructions: u64,
    pub cycles: u64,
}

/// A run of instructions that QEMU translated together.
#[derive(Clone, Copy, Default)]
struct Block {
    cost: Cost,
    /// The address after its last instruction.
    end: u32,
}

/// The 32-bit words that a register list moves.
fn words(operands: &str) -> u64 {
    let list = operands.split_once('{').map_or("", |(_, list)| list);
    list.split(',').map(|register| if register.trim().starts_with('d') { 2 } else { 1 }).sum()
}

/// An instruction's cycles, leaving out the refill after a taken branch.
fn cycles(mnemonic: &str, operands: &str) -> u64 {
    let is = |prefixes: &[&str]| prefixes.iter().any(|prefix| mnemonic.starts_with(prefix));
    if is(&["vdiv", "vsqrt"]) {
        14
    } else if is(&["sdiv", "udiv"]) {
        7
    } else if is(&["vmla", "vmls", "vnmla", "vnmls", "vfma", "vfms", "vfnm", "ldrd", "strd"]) {
        3
    } else if is(&["ldm", "stm", "push", "pop", "vldm", "vstm", "vpush", "vpop"]) {
        1 + words(operands)
    } else if is(&["vldr", "vstr"]) {
        if operands.starts_with('d') { 3 } else { 2 }
    } else if is(&["ldr", "str", "tbb", "tbh"]) || (is(&["vmov"]) && operands.matches(',').count() >= 2) {
        2
    } else {
        1
    }
}

/// Adds a line of disassembly, such as `0x000004a0:  ecb0 0a10  vldmia r0!, {s0, s1}`, to a block.
fn add_instruction(block: &mut Block, line: &str) -> Option<()> {
    let (address, rest) = line.strip_prefix("0x")?.split_once(':')?;
    let (first, rest) = rest.trim_start().split_once(' ')?;
    // The top bits of a Thumb instruction's first half say whether it has a second.
    let is_wide = u16::from_str_radix(first, 16).ok()? >= 0xe800;
    let rest = if is_wide { rest.trim_start().split_once(' ')?.1 } else { rest }.trim();
    let (mnemonic, operands) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
    block.cost.instructions += 1;
    block.cost.cycles += cycles(mnemonic, operands.trim());
    block.end = u32::from_str_radix(address, 16).ok()? + if is_wide { 4 } else { 2 };
    Some(())
}

/// Runs an image, and gives the name and the cost of each piece of work that it marks. The rest of its
/// log goes to `take`.
pub fn traced(
    image: &Image,
    prepared: &Prepared,
    mut take: impl FnMut(String),
) -> Result<Vec<(String, Cost)>> {
    let mut names = Vec::new();
    let emulator = Emulator::start(image, prepared, &["-d", "in_asm,exec,nochain", "-D", "trace.txt"])?;
    emulator.follow(image, |line| match line.strip_prefix("traced: ") {
        Some(name) => names.push(name.to_owned()),
        None => take(line),
    })?;
    let trace = BufReader::new(File::open(prepared.folder().join("trace.txt"))?);
    let costs = marked_costs(trace, image.address_of("trace_mark")?)?;
    ensure!(
        costs.len() == names.len(),
        "QEMU's trace has {} of the {} marked parts",
        costs.len(),
        names.len()
    );
    Ok(names.into_iter().zip(costs).collect())
}

/// The cost of all that runs between each pair of calls to the function at `mark`.
fn marked_costs(trace: impl BufRead, mark: u32) -> Result<Vec<Cost>> {
    let (mut blocks, mut translated) = (HashMap::<String, Block>::new(), None::<Block>);
    let (mut costs, mut open, mut expected) = (Vec::new(), None::<Cost>, 0);
    for line in trace.lines() {
        let line = line?;
        if line.starts_with("0x") {
            add_instruction(translated.get_or_insert_default(), &line)
                .with_context(|| format!("cannot read {line:?}"))?;
        } else if let Some(rest) = line.strip_prefix("Trace ") {
            // `Trace 0: 0x7f2c1c000100 [00800400/000004a0/00000110/ff000200] name`
            let (key, address) =
                rest.split(' ').nth(1).zip(rest.split('/').nth(1)).context("cannot read QEMU's trace")?;
            let address = u32::from_str_radix(address, 16)?;
            blocks.extend(translated.take().map(|block| (key.to_owned(), block)));
            let block = blocks.get(key).context("this QEMU was built without a disassembler")?;
            if address == mark {
                match open.take() {
                    Some(cost) => costs.push(cost),
                    None => open = Some(Cost::default()),
                }
            } else if let Some(cost) = &mut open {
                cost.instructions += block.cost.instructions;
                cost.cycles += block.cost.cycles + if address == expected { 0 } else { REFILL };
            }
            expected = block.end;
        }
    }
    ensure!(open.is_none(), "QEMU's trace ends inside a marked part");
    Ok(costs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loop_costs_what_the_manual_says() {
        let mark = "Trace 0: 0xa [0/00000010/0/0] trace_mark\n";
        let pass = "Trace 0: 0xb [0/00000100/0/0] work\n";
        let trace = [
            "0x00000010:  4770       bx       lr\n",
            mark,
            "0x00000100:  ecb0 0a04  vldmia   r0!, {s0, s1, s2, s3}\n",
            "0x00000104:  ee00 0a81  vmla.f32 s0, s1, s2\n",
            "0x00000108:  ee80 0a01  vdiv.f32 s0, s0, s2\n",
            "0x0000010c:  d1f8       bne      #0x100\n",
            pass,
            pass,
            "0x0000010e:  ed2d 8b04  vpush    {d8, d9}\n",
            "Trace 0: 0xc [0/0000010e/0/0] work\n",
            mark,
        ];
        // Two passes of 5 + 3 + 14 + 1, each reached by a taken branch, and then a fall through to 5.
        assert_eq!(
            marked_costs(trace.concat().as_bytes(), 0x10).unwrap(),
            [Cost { instructions: 9, cycles: 55 }]
        );
    }
}
