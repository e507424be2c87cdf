//! Quotes in a text table that swallow the rows after them.

use super::cell::Spelling;
use super::text::excerpt;
use crate::error::{Error, Result};

const CURE: &str = "close it, or write a quote inside a quoted cell as \"\"";

/// Refuses a quoted cell that runs past its line, and then does not end as a cell must.
pub(super) fn check_closed(text: &str, separator: u8) -> Result<()> {
    let (bytes, mut place) = (text.as_bytes(), 0);
    let next_quote = |from: usize| text[from..].find('"').map(|offset| from + offset);
    while let Some(open) = next_quote(place) {
        place = open + 1;
        if open > 0 && ![separator, b'\n'].contains(&bytes[open - 1]) {
            continue;
        }
        let mut close = next_quote(place);
        while let Some(doubled) = close.filter(|&close| bytes.get(close + 1) == Some(&b'"')) {
            close = next_quote(doubled + 2);
        }
        place = close.map_or(text.len(), |close| close + 1);
        let after = bytes[place..].iter().find(|&&byte| byte != b' ');
        let is_closed =
            close.is_some() && after.is_none_or(|byte| [separator, b'\n'].contains(byte));
        if let Some((start, _)) = text[open..place]
            .trim_end()
            .split_once('\n')
            .filter(|_| !is_closed)
        {
            return Err(Error::input(format!(
                "line {}: the quote in `{}` is never closed, and would swallow the rows after it; {CURE}",
                text[..open].matches('\n').count() + 1,
                excerpt(start)
            )));
        }
    }
    Ok(())
}

/// A warning if a cell of several lines holds what looks like a row. Two stray quotes, such as ditto marks, make one.
pub(super) fn swallowed_row(line: usize, cells: &[&str], separator: u8) -> Option<String> {
    let holds_row = |(column, cell): (usize, &&str)| {
        let is_row = |line: &str| {
            let fields = || line.split(char::from(separator));
            fields().count() > column.max(1) && fields().any(Spelling::any_reads)
        };
        cell.lines().skip(1).any(is_row)
    };
    cells.iter().enumerate().any(holds_row).then(|| {
        format!("line {line}: a quoted cell runs over lines that look like rows, and those do not count; if its quote is astray, {CURE}")
    })
}
