//! A map for keys that come in rising order with few gaps, as the numbers of points do.

use std::collections::VecDeque;

/// A binary search among distinct rising numbers. Where they have no gaps, it reads only the ends.
#[inline]
pub fn place(numbers: &VecDeque<u64>, number: u64) -> Result<usize, usize> {
    let (Some(&first), Some(&last)) = (numbers.front(), numbers.back()) else { return Err(0) };
    if !(first..=last).contains(&number) {
        return Err(if number < first { 0 } else { numbers.len() });
    }
    // The numbers rise by at least one from each to the next, which bounds the position from both sides.
    let end = numbers.len() as u64 - 1;
    let (mut low, mut high) =
        (end.saturating_sub(last - number) as usize, end.min(number - first) as usize);
    if last - first == end {
        return Ok(high);
    }
    while low < high {
        let middle = low + (high - low) / 2;
        (low, high) = std::hint::select_unpredictable(
            numbers[middle] < number,
            (middle + 1, high),
            (low, middle),
        );
    }
    if numbers[high] == number { Ok(high) } else { Err(high) }
}

pub struct Numbered<T> {
    numbers: VecDeque<u64>,
    /// A removal leaves a hole. Holes are closed together, since that moves the rest.
    values: VecDeque<Option<T>>,
    len: usize,
}

impl<T> Default for Numbered<T> {
    fn default() -> Self {
        Self { numbers: VecDeque::new(), values: VecDeque::new(), len: 0 }
    }
}

impl<T> Numbered<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    fn place(&self, number: u64) -> Result<usize, usize> {
        place(&self.numbers, number)
    }

    pub fn get(&self, number: u64) -> Option<&T> {
        self.values[self.place(number).ok()?].as_ref()
    }

    pub fn get_soon(&self, number: u64) {
        if let Ok(place) = self.place(number) {
            crate::simd::prefetch(std::slice::from_ref(&self.values[place]));
        }
    }

    pub fn get_mut(&mut self, number: u64) -> Option<&mut T> {
        let place = self.place(number).ok()?;
        self.values[place].as_mut()
    }

    pub fn insert(&mut self, number: u64, value: T) {
        let place = self.place(number).unwrap_or_else(|place| {
            // Doubling would leave more unused than a stream is charged for.
            if self.values.len() == self.values.capacity() {
                self.numbers.reserve_exact(4 + self.len / 8);
                self.values.reserve_exact(4 + self.len / 8);
            }
            self.numbers.insert(place, number);
            self.values.insert(place, None);
            place
        });
        self.len += usize::from(self.values[place].replace(value).is_none());
    }

    pub fn remove(&mut self, number: u64) -> Option<T> {
        let place = self.place(number).ok()?;
        let value = self.values[place].take()?;
        self.len -= 1;
        while self.values.pop_front_if(|first| first.is_none()).is_some() {
            self.numbers.pop_front();
        }
        if self.values.capacity() > 16 + self.len + self.len / 4 {
            let mut values = self.values.iter();
            self.numbers.retain(|_| values.next().is_some_and(Option::is_some));
            self.values.retain(Option::is_some);
            self.numbers.shrink_to(self.len + self.len / 8);
            self.values.shrink_to(self.len + self.len / 8);
        }
        Some(value)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (u64, &T)> + Clone {
        let all = self.numbers.iter().zip(&self.values);
        all.filter_map(|(&number, value)| Some((number, value.as_ref()?)))
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.values.iter_mut().flatten()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};
    use std::collections::BTreeMap;

    #[test]
    fn it_behaves_as_an_ordered_map_and_gives_memory_back() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let (mut ours, mut plain, mut next) = (Numbered::default(), BTreeMap::new(), 0u64);
        for step in 0..20_000 {
            let earlier = next.saturating_sub(random.random_range(0..600));
            let first = plain.keys().next().copied().unwrap_or(0);
            match random.random_range(0..if step % 5000 < 2500 { 8 } else { 30 }) {
                0..4 => {
                    next += if random.random_bool(0.9) { 1 } else { 7 };
                    ours.insert(next, step);
                    plain.insert(next, step);
                }
                4 => {
                    ours.insert(earlier, step);
                    plain.insert(earlier, step);
                }
                5 | 8..14 => assert_eq!(ours.remove(first), plain.remove(&first)),
                _ => assert_eq!(ours.remove(earlier), plain.remove(&earlier)),
            }
            for number in [0, earlier, next, next + 1, u64::MAX] {
                assert_eq!(ours.get(number), plain.get(&number));
            }
            assert_eq!(ours.len(), plain.len());
            assert!(ours.values.capacity() <= 24 + 3 * plain.len() / 2);
            assert!(step % 100 > 0 || ours.iter().eq(plain.iter().map(|(&n, value)| (n, value))));
        }
    }
}
