//! MATLAB's objects, which a file keeps in a table of their own.

use super::*;

pub fn reference(object: u64) -> Var {
    Var::Unsigned(4, vec![0xdd00_0000, 2, 1, 1, object, 1])
}

/// The object table of one `ss` object, number 1, sampled every 0.5 with delays of 1, 0, 2 samples at its inputs and
/// 3 at its output. Its input names are a string array and its output name a cell array.
pub fn object_table(internal_delays: &[f64]) -> Var {
    let text: Vec<u64> = "flow\n  inQflow in\0\0\0"
        .encode_utf16()
        .map(u64::from)
        .collect();
    let packed = text
        .chunks(4)
        .map(|units| units.iter().rfold(0, |word, unit| word << 16 | unit));
    let strings = Var::Unsigned(8, [1, 2, 3, 1, 9, 1, 7].into_iter().chain(packed).collect());
    let delay = vec![
        ("Input", column(&[1.0, 0.0, 2.0])),
        ("Output", scalar(3.0)),
        ("Internal", column(internal_delays)),
    ];
    let mut data: Fields = ["a", "b", "c", "d"]
        .into_iter()
        .zip(matrices())
        .map(|(name, (_, m))| (name, Var::Dense(m)))
        .collect();
    data.push(("Delay", Var::Struct(delay)));
    let model = vec![
        ("Data_", reference(2)),
        ("InputName_", reference(3)),
        ("OutputName_", Var::Cell(vec![Var::Text("T °C")])),
    ];

    let (mut names, mut cells) = (Vec::new(), Vec::new());
    let mut list = |properties: Fields| {
        let mut words = vec![properties.len()];
        for (name, value) in properties {
            names.extend(name.bytes().chain([0]));
            words.extend([cells.len() + 1, 1, cells.len()]);
            cells.push(value);
        }
        words.resize(words.len().next_multiple_of(2), 0);
        words
    };
    let saved = [vec![0, 0], list(vec![("any", strings)])].concat();
    let plain = [vec![0, 0], list(model), list(data)].concat();
    let objects = [
        [0; 6],
        [1, 0, 0, 0, 1, 0],
        [2, 0, 0, 0, 2, 0],
        [3, 0, 0, 1, 0, 0],
    ]
    .concat();
    names.resize(names.len().next_multiple_of(8), 0);
    let regions = [vec![0; 16], saved, objects, plain];
    let mut header = vec![4, cells.len(), 40 + names.len()];
    for region in regions.iter() {
        header.push(header[header.len() - 1] + 4 * region.len());
    }
    header.resize(10, 0);
    let index = [
        Mat::default().words(&header),
        names,
        Mat::default().words(&regions.concat()),
    ]
    .concat();

    // The sample time is left to the defaults of its class.
    let defaults = Var::Cell(vec![
        column(&[]),
        column(&[]),
        Var::Struct(vec![("Ts", scalar(0.5))]),
    ]);
    let first = [
        Var::Unsigned(1, index.into_iter().map(u64::from).collect()),
        column(&[]),
    ];
    Var::Cell(first.into_iter().chain(cells).chain([defaults]).collect())
}

/// A version 7 file with the object of [`object_table`] as `sys`.
pub fn mat_with_object(internal_delays: &[f64]) -> Vec<u8> {
    let wrapper = Var::Struct(vec![(
        "MCOS",
        Var::Opaque("FileWrapper__", Box::new(object_table(internal_delays))),
    )]);
    let inner = [
        Mat::default().version(),
        vec![0; 4],
        Mat::default().array("", &wrapper),
    ]
    .concat();
    mat(&[
        ("sys", Var::Opaque("ss", Box::new(reference(1)))),
        (
            "",
            Var::Unsigned(1, inner.into_iter().map(u64::from).collect()),
        ),
    ])
}
