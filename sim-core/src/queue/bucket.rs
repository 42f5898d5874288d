//! One level of the timing wheel: buckets that are chains of pooled chunks.

use crate::hardware::prefetch_at;

/// Entries in a bucket's first chunk, small so that sparse buckets waste little, and in the others.
const FIRST_CHUNK: usize = 8;
const CHUNK: usize = 64;

pub(super) struct Entry<E> {
    /// Microseconds since the start of the wheel's era.
    pub(super) offset: u32,
    pub(super) event: E,
}

pub(super) type Chunk<E> = Vec<Entry<E>>;

/// Empty chunks of either size.
pub(super) struct Pool<E>([Vec<Chunk<E>>; 2]);

impl<E> Pool<E> {
    pub(super) fn new() -> Self {
        Self([Vec::new(), Vec::new()])
    }

    fn take(&mut self, is_first: bool) -> Chunk<E> {
        let size = if is_first { FIRST_CHUNK } else { CHUNK };
        self.0[usize::from(is_first)].pop().unwrap_or_else(|| Vec::with_capacity(size))
    }

    #[inline]
    pub(super) fn put(&mut self, chunk: Chunk<E>) {
        self.0[usize::from(chunk.capacity() < CHUNK)].push(chunk);
    }
}

pub(super) struct Level<E, const BUCKETS: usize> {
    /// The chunk being filled, for each bucket; apart from the rest so that pushes touch little.
    tails: Box<[Chunk<E>; BUCKETS]>,
    /// Empty until a chunk fills, since making and dropping it took a quarter of a tiny run.
    full: Vec<Vec<Chunk<E>>>,
    /// A bit for each bucket that holds something.
    occupied: Vec<u64>,
}

impl<E, const BUCKETS: usize> Level<E, BUCKETS> {
    pub(super) fn new() -> Self {
        let tails: Vec<Chunk<E>> = (0..BUCKETS).map(|_| Vec::new()).collect();
        Self {
            tails: tails.try_into().ok().expect("one tail a bucket"),
            full: Vec::new(),
            occupied: vec![0; BUCKETS.div_ceil(64)],
        }
    }

    #[inline(always)]
    pub(super) fn push(
        &mut self,
        bucket: usize,
        entry: impl FnOnce() -> Entry<E>,
        pool: &mut Pool<E>,
    ) {
        if self.tails[bucket].len() == self.tails[bucket].capacity() {
            self.add_chunk(bucket, pool);
        }
        let tail = &mut self.tails[bucket];
        // A store that misses the cache holds up all later ones, so the next place is fetched now.
        prefetch_at(tail.as_ptr().wrapping_add(tail.len() + 2));
        // Known to have room, so the entry is built in its place.
        assert!(tail.len() != tail.capacity());
        tail.push(entry());
    }

    #[inline(never)]
    fn add_chunk(&mut self, bucket: usize, pool: &mut Pool<E>) {
        let fresh = pool.take(self.tails[bucket].is_empty());
        let filled = std::mem::replace(&mut self.tails[bucket], fresh);
        if !filled.is_empty() {
            self.full.resize_with(BUCKETS, Vec::new);
            self.full[bucket].push(filled);
        }
        self.occupied[bucket / 64] |= 1 << (bucket % 64);
    }

    /// The first bucket that holds something. Those before `hint` are known to be empty.
    pub(super) fn first_occupied(&self, hint: usize) -> Option<usize> {
        let word = (hint / 64..self.occupied.len()).find(|&word| self.occupied[word] != 0)?;
        Some(word * 64 + self.occupied[word].trailing_zeros() as usize)
    }

    /// Moves a bucket's chunks to `into`, oldest first.
    pub(super) fn take(&mut self, bucket: usize, into: &mut Vec<Chunk<E>>) {
        if let Some(full) = self.full.get_mut(bucket) {
            into.append(full);
            // A burst must not leave a long list behind in every bucket it ever hit.
            full.shrink_to(1024);
        }
        into.push(std::mem::take(&mut self.tails[bucket]));
        self.occupied[bucket / 64] &= !(1 << (bucket % 64));
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry<E>> {
        self.full.iter().flatten().chain(self.tails.iter()).flatten()
    }
}
