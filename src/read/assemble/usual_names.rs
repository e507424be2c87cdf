//! What people call the gains, time constants and dead times of a process.

/// In small letters, without spaces or signs.
const NAMES: [&[&str]; 3] = [
    &[
        "gain",
        "gains",
        "k",
        "kp",
        "gainmatrix",
        "processgain",
        "processgains",
        "steadystategain",
        "steadystategains",
        "ssgain",
    ],
    &[
        "tau",
        "taus",
        "taup",
        "τ",
        "t",
        "tp",
        "tc",
        "timeconstant",
        "timeconstants",
        "timeconst",
        "lag",
        "lags",
    ],
    &[
        "deadtime",
        "deadtimes",
        "delay",
        "delays",
        "timedelay",
        "timedelays",
        "theta",
        "thetas",
        "thetap",
        "θ",
        "l",
        "td",
        "taud",
        "dt",
    ],
];

/// Before or after one of those, these make it the disturbances'.
const OF_DISTURBANCES: [&str; 7] = [
    "d",
    "dist",
    "disturbance",
    "disturbances",
    "dv",
    "ff",
    "load",
];

/// A name without the unit in brackets at its end, and that unit.
fn split_unit(name: &str) -> (&str, Option<&str>) {
    let inside = name.trim_end().strip_suffix([')', ']']);
    match inside.and_then(|inside| inside.rsplit_once(['(', '['])) {
        Some((name, unit)) => (name, Some(unit.trim())),
        None => (name, None),
    }
}

/// Whether a name is usual for a key, given by its place in `FIRST_ORDER_KEYS`.
pub(super) fn is_usual_for(key: usize, name: &str) -> bool {
    let name = if unit_of_time(name).is_some() {
        split_unit(name).0
    } else {
        name
    };
    let letters = String::from_iter(name.to_lowercase().chars().filter(|c| c.is_alphanumeric()));
    let is_known = |letters: &str| NAMES[key % 3].contains(&letters);
    if key < 3 {
        return is_known(&letters);
    }
    OF_DISTURBANCES.iter().any(|mark| {
        // `dT` is a dead time.
        let before = letters.strip_prefix(mark).filter(|_| mark.len() > 1);
        before.is_some_and(is_known) || letters.strip_suffix(mark).is_some_and(is_known)
    })
}

/// The unit that a text such as `Tau (min)` or `minutes` states.
pub(super) fn unit_of_time(name: &str) -> Option<&'static str> {
    const UNITS: [&[&str]; 4] = [
        &["milliseconds", "ms"],
        &["seconds", "second", "secs", "sec", "s"],
        &["minutes", "minute", "mins", "min"],
        &["hours", "hour", "hrs", "hr", "h"],
    ];
    // Without brackets, `s` and `h` may be variables.
    let unit = split_unit(name)
        .1
        .or(Some(name.trim()).filter(|word| word.len() > 2))?
        .to_lowercase();
    UNITS
        .into_iter()
        .find(|spellings| spellings.contains(&&*unit))
        .map(|spellings| spellings[0])
}
