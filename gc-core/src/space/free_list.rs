//! The free runs of the major heap, under one of three policies.

use super::MAX_YOUNG_BYTES;
use super::address_fit::AddressFit;
use super::best_fit::BestFit;
use crate::config::Policy;
use crate::memory::{WORD, forbid};
use crate::object::{Filler, Vacant};

/// A listed run needs a word for its filler and one for its link.
const MIN_LISTED_BYTES: usize = 2 * WORD;

pub(crate) struct FreeList {
    fit: Fit,
    dependable_bytes: usize,
}

enum Fit {
    Best(Box<BestFit>),
    First(AddressFit),
    Next(AddressFit),
}

impl FreeList {
    pub(crate) fn new(policy: Policy) -> FreeList {
        let fit = match policy {
            Policy::BestFit => Fit::Best(Box::default()),
            Policy::FirstFit => Fit::First(AddressFit::default()),
            Policy::NextFit => Fit::Next(AddressFit::default()),
        };
        FreeList { fit, dependable_bytes: 0 }
    }

    pub(crate) fn policy(&self) -> Policy {
        match self.fit {
            Fit::Best(_) => Policy::BestFit,
            Fit::First(_) => Policy::FirstFit,
            Fit::Next(_) => Policy::NextFit,
        }
    }

    pub(crate) fn set_policy(&mut self, policy: Policy) {
        if policy != self.policy() {
            let previous = std::mem::replace(self, FreeList::new(policy));
            self.append(previous);
        }
    }

    /// How many bytes of young objects are sure to fit, whatever their sizes.
    pub(super) fn dependable_bytes(&self) -> usize {
        self.dependable_bytes
    }

    #[inline]
    pub(crate) fn insert(&mut self, mut run: Vacant) {
        forbid(run.run());
        if run.bytes() < MIN_LISTED_BYTES {
            return run.fill(Filler::Fragment);
        }
        run.fill(Filler::Free);
        self.dependable_bytes += dependable_part(&run);
        match &mut self.fit {
            Fit::Best(fit) => fit.insert(run),
            Fit::First(fit) | Fit::Next(fit) => fit.insert(run),
        }
    }

    /// Removes the whole run that the policy picks for `bytes`.
    #[inline]
    pub(crate) fn take(&mut self, bytes: usize) -> Option<Vacant> {
        let run = match &mut self.fit {
            Fit::Best(fit) => fit.take(bytes),
            Fit::First(fit) => fit.take_first(bytes),
            Fit::Next(fit) => fit.take_next(bytes),
        }?;
        self.dependable_bytes -= dependable_part(&run);
        Some(run)
    }

    pub(crate) fn append(&mut self, mut other: FreeList) {
        if let (Fit::Best(own), Fit::Best(others)) = (&mut self.fit, &mut other.fit) {
            own.append(others);
            self.dependable_bytes += other.dependable_bytes;
            return;
        }
        while let Some(run) = other.take(MIN_LISTED_BYTES) {
            self.insert(run);
        }
    }
}

/// A run is given up only when the next object does not fit in the rest of it.
#[inline]
fn dependable_part(run: &Vacant) -> usize {
    run.bytes().saturating_sub(MAX_YOUNG_BYTES)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::memory::Run;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    /// Lays out holes of the given words, and says which hole serves each request.
    fn holes_used(
        mut list: FreeList,
        then: Policy,
        holes: &[usize],
        asked: &[usize],
    ) -> Vec<Option<usize>> {
        let mut body = Vacant::leak_chunk();
        let mut lay_out = |words| {
            let mut hole = body.take_front((words + 1) * WORD).unwrap();
            let hole = hole.take_front(words * WORD).unwrap();
            (hole.run(), list.insert(hole)).0
        };
        let runs: Vec<Run> = holes.iter().copied().map(&mut lay_out).collect();
        list.set_policy(then);
        let serve = |words: &usize| {
            let mut run = list.take(words * WORD)?;
            let start = run.take_front(words * WORD).expect("the run is long enough").run().start;
            list.insert(run);
            runs.iter().position(|hole| hole.contains(start))
        };
        asked.iter().map(serve).collect()
    }

    #[test]
    fn each_policy_picks_its_own_holes_also_after_a_change() {
        const HOLES: [usize; 4] = [1000, 600, 400, 800];
        let expected = [
            (Policy::NextFit, [1000, 600, 400]),
            (Policy::FirstFit, [1000, 600, 1000]),
            (Policy::BestFit, [800, 600, 400]),
        ];
        for (before, _) in expected {
            for (policy, holes) in expected {
                let used = holes_used(FreeList::new(before), policy, &HOLES, &[700, 500, 260]);
                let used: Vec<usize> = used.iter().map(|hole| HOLES[hole.unwrap()]).collect();
                assert_eq!(used, holes, "{before:?}, then {policy:?}");
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Default::default() })]

        #[test]
        fn each_policy_agrees_with_a_linear_search(
            policy in prop::sample::select(&[Policy::NextFit, Policy::FirstFit, Policy::BestFit]),
            holes in prop::collection::vec(2..300usize, 1..40),
            asked in prop::collection::vec(2..150usize, 1..80),
        ) {
            let used = holes_used(FreeList::new(policy), policy, &holes, &asked);
            let (mut left, mut rover) = (holes, 0);
            for (&words, used) in asked.iter().zip(used) {
                let from = if policy == Policy::NextFit { rover } else { 0 };
                let mut fitting = (from..left.len()).chain(0..from).filter(|&hole| left[hole] >= words);
                if policy == Policy::BestFit {
                    prop_assert_eq!(used.map(|hole| left[hole]), fitting.map(|hole| left[hole]).min());
                } else {
                    prop_assert_eq!(used, fitting.next());
                }
                if let Some(hole) = used {
                    left[hole] -= words;
                    rover = hole;
                }
            }
        }
    }
}
