//! The meta page: written by the build and never changed.

use super::config::{Config, DimensionOrder, MIN_S, max_s};
use super::error::{Damage, Error, Result};
use super::format::{Format, LATEST_VERSION};
use super::page::{META_BLOCK, u16_at, u32_at};
use super::store::{Mode, Page, Store};

const MAGIC: [u8; 4] = *b"RDIX";

pub struct Meta;

impl Meta {
    pub(super) fn image(config: &Config) -> Vec<u8> {
        let Format { version, key_count, extra_count, span_count } = config.format;
        let order = u8::from(config.order == DimensionOrder::TimeDuration);
        let s = config.s.unwrap_or(0) as u16;
        let small = [key_count as u8, order, config.fillfactor as u8, 0];
        let extras = &[extra_count as u8, span_count as u8][..if version > 1 { 2 } else { 0 }];
        [&MAGIC[..], &version.to_le_bytes(), &small, &s.to_le_bytes(), extras].concat()
    }

    /// `format_in` says how the index's columns are stored in a version, if they can be.
    pub fn read(store: &impl Store, format_in: impl FnOnce(u32) -> Option<Format>) -> Result<Config> {
        let page = store.lock(META_BLOCK, Mode::Shared)?;
        let body = page.body();
        Damage::Meta.unless(body.starts_with(&MAGIC), META_BLOCK)?;
        let version = u32_at(body, 4);
        if !(1..=LATEST_VERSION).contains(&version) {
            return Err(Error::UnknownVersion(version));
        }
        let [key_count, fillfactor, extra_count, span_count] = [8, 10, 14, 15].map(|offset| usize::from(body[offset]));
        let format = Format { version, key_count, extra_count, span_count };
        let order = match body[9] {
            0 => DimensionOrder::DurationTime,
            1 => DimensionOrder::TimeDuration,
            _ => return Err(Damage::Meta.at(META_BLOCK)),
        };
        let s = Some(usize::from(u16_at(body, 12))).filter(|&s| s != 0);
        let valid = format_in(version) == Some(format)
            && (10..=100).contains(&fillfactor)
            && s.is_none_or(|s| (MIN_S..=max_s(&format)).contains(&s));
        Damage::Meta.unless(valid, META_BLOCK)?;
        Ok(Config::new(format, order, s, fillfactor))
    }
}
