//! An ordered cursor that waits while the cells on both sides of it are vacuumed, freed, reused and split.

use crate::fixtures::paused_cursor::create_with_dead_rows;
use crate::fixtures::{bookings, info};
use crate::harness::{Scan, Session, assert_same_lines};

/// `reader` may be on a standby, which `catch_up` then waits for.
pub fn assert_unaffected(writer: &Session, reader: &Session, catch_up: impl Fn()) {
    for (options, kept, scan, order, work_mem) in [
        ("s = 3", 300, Scan::Index, "lower(period)", "4MB"),
        ("s = 3", 300, Scan::IndexOnly, "duration(period) DESC", "4MB"),
        ("s = 3, dimension_order = time_duration", 300, Scan::IndexOnly, "upper(period)", "64kB"),
        ("", 3000, Scan::IndexOnly, "lower(period) DESC", "64kB"),
        ("", 3000, Scan::Index, "upper(period) - lower(period)", "4MB"),
    ] {
        println!("{scan:?} {options} by {order}");
        create_with_dead_rows(writer, options, kept, 3 * kept);
        catch_up();

        let query = format!("{} ORDER BY {order}, period", bookings::periods("period && '[2024-01-10,2024-12-20)'"));
        reader.force_for(Scan::Sequential, &query);
        let expected = reader.rows(&query);
        let declare = format!("DECLARE paused CURSOR FOR {query}");
        reader.force(scan);
        reader.run(&format!("SET enable_sort = off; SET work_mem = '{work_mem}'"));
        reader.plan(&declare).assert_ordered();
        let mut found = reader.rows(&format!("BEGIN; {declare}; FETCH 5 paused"));

        writer.run("VACUUM (INDEX_CLEANUP ON, TRUNCATE false) bookings");
        assert_eq!(info(writer, "bookings_idx", "entries"), u64::from(kept) + 300);
        catch_up();
        found.extend(reader.rows(&format!("FETCH {} paused", kept / 4)));

        for _ in 0..2 {
            writer.run(&bookings::insert(2 * kept));
            catch_up();
            found.extend(reader.rows(&format!("FETCH {} paused", kept / 4)));
        }

        writer.run("DELETE FROM bookings WHERE id % 3 = 1");
        catch_up();
        found.extend(reader.rows("FETCH ALL paused; COMMIT; RESET ALL"));
        assert_same_lines(&query, &found, &expected);
    }
}
