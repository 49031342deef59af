//! The boards that QEMU emulates.

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Board {
    /// A Cortex-M4F, on an MPS2 board
    M4,
    /// A Cortex-M0 with 16 KiB of RAM, on the first micro:bit
    M0,
}

impl Board {
    pub fn target(self) -> &'static str {
        match self {
            Self::M4 => "thumbv7em-none-eabihf",
            Self::M0 => "thumbv6m-none-eabi",
        }
    }

    /// The flash and RAM that images are linked for if they fit.
    pub fn usual_kib(self) -> [usize; 2] {
        match self {
            Self::M4 => [512, 128],
            Self::M0 => self.most_kib(),
        }
    }

    /// The flash and RAM that the emulated board has.
    pub fn most_kib(self) -> [usize; 2] {
        match self {
            Self::M4 => [4096, 4096],
            Self::M0 => [256, 16],
        }
    }

    pub fn machine(self) -> &'static str {
        match self {
            Self::M4 => "mps2-an386",
            Self::M0 => "microbit",
        }
    }
}
