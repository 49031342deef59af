//! Decides which of a plan's separate floors get any modes.
//!
//! Each floor with Neumann walls has a constant mode with the eigenvalue 0, however small it is. Taken by eigenvalue
//! alone, a hundred ponds would get every mode, and the estuary beside them none. By Weyl's law the nth mode of a floor
//! of area A belongs at 4π (n − ½)/A, so a floor's first is ranked at 2π/A.

use super::pencil::Pencil;
use super::slicing::count_below;
use anyhow::Result;
use std::f64::consts::TAU;

/// Small floors may have one in this many of the modes whatever their rank, since one mode maps each of them whole.
const SPARE_SHARE: usize = 16;

/// How many floors get modes, of floors with these areas, from the largest down.
pub(super) fn floors_with_modes(pencils: &[Pencil], areas: &[f64], modes: usize) -> Result<usize> {
    let is_in_time = |floor: usize| -> Result<bool> {
        Ok(count_below(&pencils[..floor], TAU / areas[floor])?.iter().sum::<usize>() < modes)
    };
    // The answer lies from the one to the other.
    let (mut least, mut most) = (pencils.len().min(1 + modes / SPARE_SHARE), pencils.len());
    while least < most {
        let floor = (least + most) / 2;
        if is_in_time(floor)? { least = floor + 1 } else { most = floor }
    }
    Ok(least)
}
