//! The loop that writes checkpoints.

use super::{Order, Shared};
use core::cell::RefCell;
use drumhead::{AsyncCheckpoints, Error, Progress};
use embassy_futures::yield_now;
use embedded_storage_async::nor_flash::NorFlash;

/// A checkpoint is written after this many updates: about every 70 m in a house, with 128 modes.
const SAVE_PERIOD: u64 = 128;

pub(super) async fn keep<F: NorFlash>(checkpoints: &mut AsyncCheckpoints<F>, shared: &RefCell<Shared<'_>>) {
    let mut saved_at = shared.borrow().map.health().updates;
    loop {
        yield_now().await;
        let order = {
            let Shared { map, order, .. } = &mut *shared.borrow_mut();
            *order = order.or((map.health().updates >= saved_at + SAVE_PERIOD).then_some(Order::Save));
            let Some(order) = *order else { continue };
            saved_at = map.health().updates;
            order
        };
        let erased = if order == Order::Replace { checkpoints.erase().await } else { Ok(()) };
        let outcome = erased.and(save(checkpoints, shared).await);
        let Shared { status, order, is_map_held, .. } = &mut *shared.borrow_mut();
        *if outcome.is_ok() { &mut status.saves } else { &mut status.failed_saves } += 1;
        (*order, *is_map_held) = (None, false);
        defmt::info!("checkpoint: {}", outcome);
    }
}

async fn save<F: NorFlash>(
    checkpoints: &mut AsyncCheckpoints<F>,
    shared: &RefCell<Shared<'_>>,
) -> Result<(), Error> {
    checkpoints.begin();
    loop {
        // The step has done with the map before it waits for the flash.
        let step = checkpoints.step(&mut shared.borrow_mut().map);
        if step.await? == Progress::Idle {
            return Ok(());
        }
        shared.borrow_mut().is_map_held = checkpoints.holds_map();
        yield_now().await;
    }
}
