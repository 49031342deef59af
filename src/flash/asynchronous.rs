//! Carries operations out on flash whose calls are async.

use super::operation::{Chunk, Job, Operation, READ_ATTEMPTS};
use core::ops::ControlFlow;
use embedded_storage_async::nor_flash::NorFlash;

pub(crate) async fn run<J: Job>(flash: &mut impl NorFlash, mut job: J) -> J::Output {
    let (mut chunk, mut succeeded) = (Chunk::new(), true);
    loop {
        match job.next(&mut chunk, succeeded) {
            ControlFlow::Continue(operation) => succeeded = perform(flash, operation, &mut chunk).await,
            ControlFlow::Break(output) => return output,
        }
    }
}

/// Says whether it succeeded.
pub(crate) async fn perform(flash: &mut impl NorFlash, operation: Operation, chunk: &mut Chunk) -> bool {
    match operation {
        Operation::Read((address, len)) => read(flash, address, chunk.first(len)).await,
        Operation::Erase((address, len)) => flash.erase(address, address + len as u32).await.is_ok(),
        Operation::Write((address, len)) => {
            let (is_written, expected) =
                (flash.write(address, chunk.first(len)).await.is_ok(), chunk.expect(len));
            is_written && read(flash, address, chunk.first(len)).await && chunk.checksum(len) == expected
        }
    }
}

async fn read(flash: &mut impl NorFlash, address: u32, out: &mut [u8]) -> bool {
    for _ in 0..READ_ATTEMPTS {
        if flash.read(address, out).await.is_ok() {
            return true;
        }
    }
    false
}
