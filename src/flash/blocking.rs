//! Carries operations out on flash whose calls block.

use super::operation::{Chunk, Job, Operation, READ_ATTEMPTS};
use core::ops::ControlFlow;
use embedded_storage::nor_flash::NorFlash;

pub(crate) fn run<J: Job>(flash: &mut impl NorFlash, mut job: J) -> J::Output {
    let (mut chunk, mut succeeded) = (Chunk::new(), true);
    loop {
        match job.next(&mut chunk, succeeded) {
            ControlFlow::Continue(operation) => succeeded = perform(flash, operation, &mut chunk),
            ControlFlow::Break(output) => return output,
        }
    }
}

/// Says whether it succeeded.
pub(crate) fn perform<F: NorFlash>(flash: &mut F, operation: Operation, chunk: &mut Chunk) -> bool {
    let read =
        |flash: &mut F, address, out: &mut [u8]| (0..READ_ATTEMPTS).any(|_| flash.read(address, out).is_ok());
    match operation {
        Operation::Read((address, len)) => read(flash, address, chunk.first(len)),
        Operation::Erase((address, len)) => flash.erase(address, address + len as u32).is_ok(),
        Operation::Write((address, len)) => {
            let (is_written, expected) = (flash.write(address, chunk.first(len)).is_ok(), chunk.expect(len));
            is_written && read(flash, address, chunk.first(len)) && chunk.checksum(len) == expected
        }
    }
}
