//! The meta page: written by the build and never changed.

use super::{META_BLOCK, u16_at, u32_at};
use crate::grid::config::{Config, DimensionOrder, MIN_S, max_s};
use crate::grid::error::{Damage, Error, Result};
use crate::grid::store::{Mode, Page, Store};

pub const FORMAT_VERSION: u32 = 1;
const MAGIC: [u8; 4] = *b"RDIX";

pub struct Meta;

impl Meta {
    pub(in crate::grid) fn image(config: &Config) -> Vec<u8> {
        let order = u8::from(config.order == DimensionOrder::TimeDuration);
        let s = config.s.unwrap_or(0) as u16;
        let small = [config.key_count as u8, order, config.fillfactor as u8, 0];
        [&MAGIC[..], &FORMAT_VERSION.to_le_bytes(), &small, &s.to_le_bytes()].concat()
    }

    pub fn read(store: &impl Store, key_count: usize) -> Result<Config> {
        let page = store.lock(META_BLOCK, Mode::Shared)?;
        let body = page.body();
        Damage::Meta.unless(body.starts_with(&MAGIC), META_BLOCK)?;
        let version = u32_at(body, 4);
        if version != FORMAT_VERSION {
            return Err(Error::UnknownVersion(version));
        }
        let fillfactor = usize::from(body[10]);
        let order = match body[9] {
            0 => DimensionOrder::DurationTime,
            1 => DimensionOrder::TimeDuration,
            _ => return Err(Damage::Meta.at(META_BLOCK)),
        };
        let s = Some(usize::from(u16_at(body, 12))).filter(|&s| s != 0);
        let valid = usize::from(body[8]) == key_count
            && (10..=100).contains(&fillfactor)
            && s.is_none_or(|s| (MIN_S..=max_s(key_count)).contains(&s));
        Damage::Meta.unless(valid, META_BLOCK)?;
        Ok(Config::new(key_count, order, s, fillfactor))
    }
}
