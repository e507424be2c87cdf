//! Progress and messages on stderr: a bar on a terminal, and otherwise a line now and then.

use std::io::{IsTerminal, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::print::print;
use crate::error::{Error, Result};
use crate::number::{brief, duration, percent};
use crate::observer::{Observer, Progress};
use crate::present::printable;
use crate::publish::Published;

/// A log gets its first line after the shorter time, and then ever fewer, down to one in the longer.
const LOG_INTERVALS: [Duration; 2] = [Duration::from_secs(5), Duration::from_secs(60)];

/// A run that ends sooner than this shows no bar.
const BAR_DELAY: Duration = Duration::from_millis(150);
const BAR_STEPS: f64 = 1000.0;

pub(super) struct Terminal {
    pub quiet: bool,
    pub begun: Instant,
    interrupted: Arc<AtomicBool>,
    shown: Mutex<Shown>,
}

struct Shown {
    bar: Option<ProgressBar>,
    /// The first report of the current stage, which rates are measured from.
    first: Option<(Progress, Instant)>,
    next_line: Instant,
}

impl Terminal {
    pub fn new(quiet: bool) -> Self {
        let begun = Instant::now();
        Self {
            quiet,
            begun,
            interrupted: Arc::default(),
            shown: Mutex::new(Shown {
                bar: None,
                first: None,
                next_line: begun + LOG_INTERVALS[0],
            }),
        }
    }

    /// From now on Ctrl-C and SIGTERM ask for a clean stop. A second Ctrl-C ends the process at once.
    pub fn catch_signals(&self) -> Result<()> {
        let flag = || self.interrupted.clone();
        signal_hook::flag::register_conditional_default(SIGINT, flag())
            .and_then(|_| signal_hook::flag::register(SIGINT, flag()))
            .and_then(|_| signal_hook::flag::register(SIGTERM, flag()))
            .map(|_| ())
            .map_err(|cause| Error::System(format!("cannot catch signals: {cause}")))
    }

    fn shown(&self) -> std::sync::MutexGuard<'_, Shown> {
        self.shown.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Removes the bar, before anything goes to stdout.
    pub fn clear(&self) {
        if let Some(bar) = self.shown().bar.take() {
            bar.finish_and_clear();
        }
    }

    /// Ends a command with its text, and the names of the files that it wrote in `folder`.
    pub fn show(
        &self,
        Published {
            document,
            files,
            stale,
        }: &Published,
        all: bool,
        folder: &Path,
    ) -> Result<()> {
        self.clear();
        let text = document.text(all);
        if !self.quiet && !text.is_empty() {
            self.note("");
            print(&text)?;
        }
        self.note(&format!(
            "\nwrote {} in {}",
            files.join(", "),
            folder.display()
        ));
        if !stale.is_empty() {
            self.warn(&format!(
                "left over from an earlier run in {}: {}",
                folder.display(),
                stale.join(", ")
            ));
        }
        Ok(())
    }

    /// Says it even with `--quiet`.
    pub fn say(&self, message: &str) {
        match &self.shown().bar {
            Some(bar) => bar.suspend(|| write_line(message)),
            None => write_line(message),
        }
    }

    pub fn error(&self, error: &Error) {
        self.say(&format!("error: {error}"));
    }
}

/// A closed stderr must not end a run.
fn write_line(message: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable(message));
}

impl Observer for Terminal {
    fn progress(&self, progress: Progress) {
        if self.quiet {
            return;
        }
        let (mut shown, now) = (self.shown(), Instant::now());
        shown.first.take_if(|(first, _)| {
            (&first.stage, first.is_even) != (&progress.stage, progress.is_even)
        });
        let (first, since) = shown.first.get_or_insert_with(|| (progress.clone(), now));
        let mut status = status(&progress, first, now - *since);
        if self.is_interrupted() {
            status += "; stopping, or Ctrl-C again to quit at once";
        }
        if std::io::stderr().is_terminal() && now > self.begun + BAR_DELAY {
            let bar = shown.bar.get_or_insert_with(|| {
                let style = ProgressStyle::with_template("{spinner} {prefix} {bar:16} {wide_msg}")
                    .unwrap_or_else(|_| ProgressStyle::default_bar());
                let bar = ProgressBar::new(BAR_STEPS as u64).with_style(style);
                bar.enable_steady_tick(Duration::from_millis(200));
                bar
            });
            bar.set_prefix(progress.stage);
            bar.set_position((progress.share * BAR_STEPS) as u64);
            bar.set_message(status);
        } else if now >= shown.next_line {
            write_line(&format!(
                "[{}] {}: {status}",
                duration((now - self.begun).as_secs_f64()),
                progress.stage
            ));
            shown.next_line =
                now + ((now - self.begun) / 4).clamp(LOG_INTERVALS[0], LOG_INTERVALS[1]);
        }
    }

    fn note(&self, message: &str) {
        if !self.quiet {
            self.say(message);
        }
    }

    fn warn(&self, message: &str) {
        self.say(&format!("warning: {message}"));
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }
}

/// `42%, 1.3e9 structures/s, 12 min left`, or for a stage that cannot tell what is left, `20 s so far`
fn status(progress: &Progress, first: &Progress, elapsed: Duration) -> String {
    let seconds = elapsed.as_secs_f64();
    if !progress.is_even {
        return format!("{} so far", duration(seconds.round()));
    }
    let gained = progress.share - first.share;
    let mut status = percent(progress.share);
    if let Some(((done, unit), (before, _))) =
        progress.done.zip(first.done).filter(|_| seconds > 0.0)
    {
        status += &format!(", {} {unit}/s", brief((done - before) / seconds));
    }
    if gained > 0.0 {
        status += &format!(
            ", {} left",
            duration(seconds * (1.0 - progress.share) / gained)
        );
    }
    status
}
