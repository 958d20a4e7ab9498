//! A disk in memory that tells written from synced, and fails on request. Like Windows, it cannot
//! rename a directory that holds an open file.

use super::disk::{Disk, File};
use crate::synthetic::Random;
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::path::{Component, Path};
use std::sync::Arc;

#[derive(Clone)]
enum Node {
    File(Vec<u8>),
    Directory(BTreeMap<String, usize>),
}

#[derive(Default)]
struct State {
    /// Each node as it is seen, and as it is on the platter. The root is the first.
    nodes: Vec<(Node, Node)>,
    /// How many more changes succeed, how many then fail, and how.
    fault: Option<(usize, usize, ErrorKind)>,
    /// The parts of files that a failed sync has marked as written, as Linux does.
    dropped: Vec<(usize, Range<usize>)>,
    /// The node of each open file.
    open: Vec<usize>,
}

impl State {
    fn attempt(&mut self) -> io::Result<()> {
        match &mut self.fault {
            Some((0, 0, _)) | None => Ok(()),
            Some((0, failing, kind)) => {
                *failing -= 1;
                Err((*kind).into())
            }
            Some((passing, ..)) => {
                *passing -= 1;
                Ok(())
            }
        }
    }

    fn entries(&mut self, node: usize) -> io::Result<&mut BTreeMap<String, usize>> {
        match &mut self.nodes[node].0 {
            Node::Directory(entries) => Ok(entries),
            Node::File(_) => Err(ErrorKind::NotADirectory.into()),
        }
    }

    fn bytes(&mut self, node: usize) -> &mut Vec<u8> {
        let Node::File(bytes) = &mut self.nodes[node].0 else { panic!("not a file") };
        bytes
    }

    fn find(&mut self, path: &Path) -> io::Result<usize> {
        path.components().filter(|part| matches!(part, Component::Normal(_))).try_fold(
            0,
            |node, part| {
                self.entries(node)?
                    .get(&*part.as_os_str().to_string_lossy())
                    .copied()
                    .ok_or(ErrorKind::NotFound.into())
            },
        )
    }

    fn place(&mut self, path: &Path) -> io::Result<(&mut BTreeMap<String, usize>, String)> {
        let parent = self.find(path.parent().unwrap())?;
        Ok((self.entries(parent)?, path.file_name().unwrap().to_string_lossy().into()))
    }

    fn check_closed(&mut self, directory: &Path) -> io::Result<()> {
        let Ok(node) = self.find(directory) else { return Ok(()) };
        let files: Vec<_> =
            self.entries(node).into_iter().flat_map(|all| all.values().copied()).collect();
        match files.iter().any(|file| self.open.contains(file)) {
            true => Err(ErrorKind::PermissionDenied.into()),
            false => Ok(()),
        }
    }

    fn find_or_add(&mut self, path: &Path, empty: Node) -> io::Result<usize> {
        self.attempt()?;
        self.nodes.push((empty.clone(), empty));
        let fresh = self.nodes.len() - 1;
        let (entries, name) = self.place(path)?;
        Ok(*entries.entry(name).or_insert(fresh))
    }

    fn sync(&mut self, node: usize) -> io::Result<()> {
        let attempt = self.attempt();
        if let (Err(_), (Node::File(seen), Node::File(kept))) = (&attempt, &self.nodes[node]) {
            self.dropped.push((node, kept.len()..seen.len()));
        }
        attempt?;
        self.nodes[node].1 = self.nodes[node].0.clone();
        if let Node::File(kept) = &mut self.nodes[node].1 {
            let dropped = self.dropped.iter().filter(|(file, _)| *file == node);
            dropped.for_each(|(_, part)| {
                kept.iter_mut().take(part.end).skip(part.start).for_each(|byte| *byte = 0)
            });
        }
        Ok(())
    }
}

#[derive(Clone)]
pub struct FakeDisk(Arc<Mutex<State>>);

impl FakeDisk {
    pub fn new() -> Self {
        let root = Node::Directory(BTreeMap::new());
        Self(Arc::new(Mutex::new(State { nodes: vec![(root.clone(), root)], ..State::default() })))
    }

    /// After `passing` more changes, `failing` of them fail.
    pub fn fail(&self, passing: usize, failing: usize, kind: ErrorKind) {
        self.0.lock().fault = Some((passing, failing, kind));
    }

    /// Keeps what was synced, and an arbitrary part of the rest.
    pub fn lose_power(&self, random: &mut Random) {
        let mut state = self.0.lock();
        (state.fault, state.dropped) = (None, Vec::new());
        for (seen, kept) in &mut state.nodes {
            match (&*seen, &mut *kept) {
                (Node::File(written), Node::File(synced)) if written.starts_with(synced) => {
                    let length = synced.len() + random.below(written.len() - synced.len() + 1);
                    while synced.len() < length {
                        let sector =
                            &written[synced.len()..length.min((synced.len() / 512 + 1) * 512)];
                        let is_lost = random.below(4) == 0;
                        synced.extend(sector.iter().map(|&byte| if is_lost { 0 } else { byte }));
                    }
                }
                _ if random.below(2) == 0 => *kept = seen.clone(),
                _ => {}
            }
            *seen = kept.clone();
        }
    }

    pub fn edit(&self, path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
        let mut state = self.0.lock();
        let node = state.find(path).unwrap();
        change(state.bytes(node));
    }
}

impl Disk for FakeDisk {
    fn append_to(&self, path: &Path) -> io::Result<Box<dyn File>> {
        let mut state = self.0.lock();
        let node = state.find_or_add(path, Node::File(Vec::new()))?;
        state.open.push(node);
        Ok(Box::new(OpenFile(self.clone(), node)))
    }

    fn read(&self, path: &Path) -> io::Result<Box<dyn Read>> {
        let mut state = self.0.lock();
        let node = state.find(path)?;
        Ok(Box::new(io::Cursor::new(state.bytes(node).clone())))
    }

    fn rewrite(&self, path: &Path, part: Range<u64>) -> io::Result<()> {
        let mut state = self.0.lock();
        let node = state.find(path)?;
        state
            .dropped
            .retain(|(file, dropped)| *file != node || (dropped.start as u64) < part.start);
        Ok(())
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<String>> {
        let mut state = self.0.lock();
        let node = state.find(directory)?;
        Ok(state.entries(node)?.keys().cloned().collect())
    }

    fn create_directory(&self, path: &Path) -> io::Result<()> {
        self.0.lock().find_or_add(path, Node::Directory(BTreeMap::new())).map(drop)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut state = self.0.lock();
        state.attempt()?;
        state.check_closed(from)?;
        let (entries, name) = state.place(from)?;
        let node = entries.remove(&name).ok_or(ErrorKind::NotFound)?;
        let (entries, name) = state.place(to)?;
        entries.insert(name, node);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let mut state = self.0.lock();
        state.attempt()?;
        let (entries, name) = state.place(path)?;
        entries.remove(&name);
        Ok(())
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        let mut state = self.0.lock();
        let node = state.find(path)?;
        state.sync(node)
    }
}

struct OpenFile(FakeDisk, usize);

impl Drop for OpenFile {
    fn drop(&mut self) {
        let open = &mut self.0.0.lock().open;
        if let Some(at) = open.iter().position(|&node| node == self.1) {
            open.swap_remove(at);
        }
    }
}

impl File for OpenFile {
    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.0.0.lock();
        let attempt = state.attempt();
        // A failed write is a short one.
        state
            .bytes(self.1)
            .extend(&bytes[..if attempt.is_ok() { bytes.len() } else { bytes.len() / 2 }]);
        attempt
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        let mut state = self.0.0.lock();
        state.attempt().map(|()| state.bytes(self.1).resize(length as usize, 0))
    }

    fn sync(&self) -> io::Result<()> {
        self.0.0.lock().sync(self.1)
    }
}
