//! Reads a file of format 1 a value at a time, so that it is never in memory whole.

use crate::store::{Kind, Unreadable};
use postcard::de_flavors::Flavor;
use serde::de::DeserializeOwned;
use std::io::{self, Read};

pub struct Input<'a> {
    bytes: &'a mut dyn Read,
    checksum: crc32fast::Hasher,
    buffer: Vec<u8>,
    /// postcard drops the cause of a failed read.
    failure: Option<io::Error>,
}

impl<'a> Input<'a> {
    /// `bytes` follow the preamble.
    pub fn new(bytes: &'a mut dyn Read, kind: Kind) -> Self {
        let mut checksum = crc32fast::Hasher::new();
        checksum.update(&[&kind[..], &1u32.to_le_bytes()].concat());
        Self { bytes, checksum, buffer: Vec::new(), failure: None }
    }

    pub fn take<T: DeserializeOwned>(&mut self) -> Result<T, Unreadable> {
        let value = T::deserialize(&mut postcard::Deserializer::from_flavor(&mut *self));
        value.map_err(|_| self.failure.take().map_or_else(Unreadable::cut_short, Unreadable::Io))
    }

    /// Visits each item of a list or a map.
    pub fn each<T: DeserializeOwned>(
        &mut self,
        mut visit: impl FnMut(T) -> Result<(), Unreadable>,
    ) -> Result<(), Unreadable> {
        (0..self.take::<u64>()?).try_for_each(|_| visit(self.take()?))
    }

    /// Nothing that was read may be trusted before this.
    pub fn finish(self) -> Result<(), Unreadable> {
        let mut rest = Vec::new();
        self.bytes.take(5).read_to_end(&mut rest)?;
        (rest == self.checksum.finalize().to_le_bytes())
            .then_some(())
            .ok_or_else(Unreadable::cut_short)
    }
}

impl<'de> Flavor<'de> for &'de mut Input<'_> {
    type Remainder = ();
    type Source = ();

    fn pop(&mut self) -> postcard::Result<u8> {
        Ok(self.try_take_n_temp(1)?[0])
    }

    /// Only types that borrow ask for this.
    fn try_take_n(&mut self, _: usize) -> postcard::Result<&'de [u8]> {
        Err(postcard::Error::NotYetImplemented)
    }

    fn try_take_n_temp<'b>(&'b mut self, count: usize) -> postcard::Result<&'b [u8]>
    where
        'de: 'b,
    {
        self.buffer.clear();
        self.failure = (&mut *self.bytes).take(count as u64).read_to_end(&mut self.buffer).err();
        self.checksum.update(&self.buffer);
        if self.buffer.len() == count {
            Ok(&self.buffer)
        } else {
            Err(postcard::Error::DeserializeUnexpectedEnd)
        }
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}
