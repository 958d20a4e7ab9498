//! Drives the real program over loopback. One binary, so that it links once.
#![cfg(all(unix, feature = "daemon"))]

mod access;
mod api;
mod baselines;
mod cli;
mod crashes;
mod exports;
mod findings;
mod golden;
mod http;
mod limits;
mod measures;
mod memory;
mod metrics;
mod mock;
mod models;
mod otlp;
mod random_commands;
mod receiver;
mod release_1_library;
mod storage;
mod support;
mod texts;
mod tiny_model;
mod topics;
mod upgrades;
mod webhook;
