//! Events that are pushed into the bucket that is already open: a list for each microsecond.

/// Microseconds in the widest bucket.
pub(super) const TICKS: usize = 64 * 64;
const NONE: u32 = u32::MAX;

struct Link<E> {
    event: Option<E>,
    next: u32,
}

pub(super) struct Late<E> {
    links: Vec<Link<E>>,
    free: u32,
    /// The first and last link of each tick that holds something.
    ends: Vec<[u32; 2]>,
    /// A bit for each such tick, and a bit for each word of those.
    occupied: [u64; 64],
    summary: u64,
}

impl<E> Late<E> {
    pub(super) fn new() -> Self {
        let ends = vec![[0; 2]; TICKS];
        Self { links: Vec::new(), free: NONE, ends, occupied: [0; 64], summary: 0 }
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.summary == 0
    }

    #[inline(always)]
    pub(super) fn push(&mut self, tick: usize, event: impl FnOnce() -> E) {
        if self.free == NONE {
            self.grow();
        }
        let (place, link) = (self.free, &mut self.links[self.free as usize]);
        self.free = std::mem::replace(&mut link.next, NONE);
        link.event = Some(event());
        let [first, last] = &mut self.ends[tick];
        if self.occupied[tick / 64] & 1 << (tick % 64) == 0 {
            *first = place;
            self.occupied[tick / 64] |= 1 << (tick % 64);
            self.summary |= 1 << (tick / 64);
        } else {
            self.links[*last as usize].next = place;
        }
        *last = place;
    }

    #[cold]
    fn grow(&mut self) {
        self.free = self.links.len() as u32;
        self.links.push(Link { event: None, next: NONE });
    }

    /// It must not be empty.
    #[inline]
    pub(super) fn first_tick(&self) -> usize {
        let word = self.summary.trailing_zeros() as usize;
        word * 64 + self.occupied[word].trailing_zeros() as usize
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<E> {
        let tick = self.first_tick();
        let place = self.ends[tick][0];
        let link = &mut self.links[place as usize];
        self.ends[tick][0] = link.next;
        if link.next == NONE {
            self.occupied[tick / 64] &= !(1 << (tick % 64));
            self.summary &= !(u64::from(self.occupied[tick / 64] == 0) << (tick / 64));
        }
        link.next = std::mem::replace(&mut self.free, place);
        link.event.take()
    }

    pub(super) fn events(&self) -> impl Iterator<Item = &E> {
        self.links.iter().filter_map(|link| link.event.as_ref())
    }
}
