//! Seeded random numbers.

use proptest::{
    strategy::{Strategy, ValueTree},
    test_runner::{Config, RngSeed, TestRunner},
};

pub struct Dice(TestRunner);

impl Dice {
    pub fn seeded(seed: u64) -> Self {
        Self(TestRunner::new(Config { rng_seed: RngSeed::Fixed(seed), ..Config::default() }))
    }

    pub fn below(&mut self, sides: usize) -> usize {
        self.pick(0..sides)
    }

    pub fn pick<S: Strategy>(&mut self, among: S) -> S::Value {
        among.new_tree(&mut self.0).unwrap().current()
    }
}
