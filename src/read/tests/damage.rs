//! Damaged files, and files past a limit.

use std::path::Path;

use fastrand::Rng;

use super::writers::*;
use super::*;
use crate::read::formats::Archive;
use crate::read::limits;
use crate::read::source::{Entry, ModelSource};

fn mutated(rng: &mut Rng, original: &[u8], alphabet: &[u8]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..bytes.len());
        let other = rng.usize(..bytes.len());
        match rng.u8(..10) {
            0 => bytes.truncate(at + 1),
            1 => bytes.insert(at, alphabet[rng.usize(..alphabet.len())]),
            2 => bytes.swap(at, other),
            3 => bytes[at] ^= 1 << rng.u8(..8),
            _ => bytes[at] = alphabet[rng.usize(..alphabet.len())],
        }
    }
    bytes
}

/// A damaged input may load, but then as a model that keeps every promise of its type.
fn assert_sound(result: Result<Model>) -> bool {
    let Model {
        system: StateSpace { a, b, c, d, .. },
        delays,
        names,
        ..
    } = match result {
        Ok(model) => model,
        Err(error) => {
            assert!(
                matches!(error, Error::Input(_) | Error::Setting { .. }),
                "{error:?}"
            );
            return false;
        }
    };
    let states = a.nrows();
    let outputs = names.outputs.len();
    let columns = names.inputs.len() + names.disturbances.len();
    let shapes = [
        (states, states),
        (states, columns),
        (outputs, states),
        (outputs, columns),
        (outputs, columns),
    ];
    assert_eq!([&a, &b, &c, &d, &delays].map(Matrix::shape), shapes);
    assert!(
        outputs > 0
            && !names.inputs.is_empty()
            && [&a, &b, &c, &d, &delays]
                .into_iter()
                .all(crate::linalg::all_finite)
    );
    true
}

fn workbook_members() -> Vec<(String, Vec<u8>)> {
    members_of(&xlsx(&[("K", "Gains\n,a,b\nx,1,2=1+1\ny,3,4")]))
}

fn members_of(bytes: &[u8]) -> Vec<(String, Vec<u8>)> {
    let mut archive = Archive::open(bytes, &mut Default::default()).unwrap();
    let member = |index| {
        let mut bytes = Vec::new();
        archive.extract(index, &mut bytes).unwrap();
        (archive.members[index].0.clone(), bytes)
    };
    let count = Archive::open(bytes, &mut Default::default())
        .unwrap()
        .members
        .len();
    (0..count)
        .map(member)
        .filter(|member| !member.0.contains("theme") && !member.0.contains("docProps"))
        .collect()
}

const BINARY: &[u8] = &[0, 0, 1, 2, 3, 5, 8, 14, 0x7f, 0x80, 0xff];
const TEXT: &[u8] = b"0129-+.,;e \t\n\"#%()^*/sx";
const CODE: &[u8] = b"019-+.,;: \n'\"%()[]{}=*/\\Ak";

#[test]
fn mutated_files_load_soundly_or_are_refused() {
    let in_struct = [
        ("G", Var::Struct(plant_fields(Var::Sparse))),
        ("note", Var::Cell(vec![Var::Text("x")])),
    ];
    let samples = [
        (mat(&in_struct), BINARY),
        (
            Mat {
                big_endian: true,
                compressed: true,
            }
            .file(&plant_fields(Var::Short)),
            BINARY,
        ),
        (mat_with_object(&[]), BINARY),
        (
            matrices()
                .map(|(name, matrix)| Mat::default().version_4(name, 0, &matrix))
                .concat(),
            BINARY,
        ),
        (
            hdf5(
                &[("sys", Var::Opaque("ss", Box::new(reference(1))))],
                Some(object_table(&[])),
            ),
            BINARY,
        ),
        (zip(&npz_members()), BINARY),
        (npz_members().remove(1).1, TEXT),
        (OCTAVE.into(), TEXT),
        (texts::JSON.into(), CODE),
        (texts::LINEARIZATION.into(), TEXT),
        (scripts::SCRIPT.into(), CODE),
        (script_models::LOOPS.into(), CODE),
        (steps::dmcplus(0.04).into(), TEXT),
        (steps::table(&[0, 3], 8).into(), TEXT),
        (
            include_bytes!("../../../tests/files/octave/tf-v6.mat").into(),
            BINARY,
        ),
        (
            include_bytes!("../../../tests/files/octave/handle2.mat").into(),
            TEXT,
        ),
        (
            include_bytes!("../../../tests/files/matlab/testhdf5_7.4_GLNX86.mat").into(),
            BINARY,
        ),
        (
            b"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 4\n2 1 3\n".into(),
            TEXT,
        ),
        ("Gains;;\n;\"a\";b\nx;1,5;2\n\ny;3;−4\n".into(), TEXT),
        ("Gains at 80\n a b\ntop x 1.5 2\ny 3 4\n".into(), TEXT),
    ];
    let (mut rng, mut folder) = (Rng::with_seed(1), Folder::new());
    for (sample, alphabet) in samples {
        folder = folder.with("m", &sample);
        assert!(assert_sound(folder.load("file = 'm'")));
        for _ in 0..300 {
            folder = folder.with("m", mutated(&mut rng, &sample, alphabet));
            assert_sound(folder.load("file = 'm'"));
        }
    }
    let folder_of_three = Folder::new().with("m/tau.csv", "1,2,3\n4,5,6\n7,8,9");
    (0..300).fold(folder_of_three, |folder, _| {
        let folder = folder.with(
            "m/gain.csv",
            mutated(&mut rng, first_order::GAINS.as_bytes(), TEXT),
        );
        assert_sound(folder.load("file = 'm'"));
        folder
    });
    // Damage to an archive stops at its checksums, so its parts are damaged before they are packed.
    let archives = [
        workbook_members(),
        members_of(include_bytes!("../../../tests/files/numpy/names.npz")),
    ];
    for archive in archives.iter().cycle().take(400) {
        let mut members = archive.clone();
        let (_, part) = &mut members[rng.usize(..archive.len())];
        *part = mutated(&mut rng, part, TEXT);
        folder = folder.with("m", zip(&members));
        assert_sound(folder.load("file = 'm'"));
    }
}

#[test]
fn mutated_formulas_load_soundly_or_are_refused() {
    let mut rng = Rng::with_seed(2);
    let mut loaded = 0;
    for _ in 0..3000 {
        let formula = mutated(&mut rng, b"(2s+1)*e^(-3s)/((s-1)^2*(s^2+0.5s+4))", TEXT);
        let [element, fixed] = [&String::from_utf8_lossy(&formula), "1/(s-1)"]
            .map(|text| Entry::Formula(text.to_owned()));
        let transfer = Some(vec![
            vec![element.clone(), fixed.clone()],
            vec![fixed, element],
        ]);
        loaded += usize::from(assert_sound(load(
            &ModelSource {
                transfer,
                ..Default::default()
            },
            Path::new(""),
            &Default::default(),
            &Default::default(),
        )));
    }
    assert!(loaded > 100);
}

#[test]
fn a_file_cut_anywhere_never_gives_other_numbers() {
    let whole = Mat {
        big_endian: false,
        compressed: true,
    }
    .file(&[("G", Var::Struct(plant_fields(Var::Dense)))]);
    for length in 10..whole.len() {
        assert_refused(load_file("cut.mat", &whole[..length], ""), &["cut.mat"]);
    }
}

#[track_caller]
fn assert_past_limit(content: impl AsRef<[u8]>, what: &str) {
    assert_refused(
        load_file("big", content, ""),
        &["big", what, "past the limit"],
    );
}

#[test]
fn sizes_past_a_limit_are_refused_as_stated() {
    let folder = Folder::new().with("huge.mat", "");
    let file = std::fs::File::options()
        .write(true)
        .open(folder.0.path().join("huge.mat"))
        .unwrap();
    file.set_len(limits::FILE_BYTES as u64 + 1).unwrap();
    assert_refused(
        folder.load("file = 'huge.mat'"),
        &["huge.mat", "bytes is past the limit"],
    );

    // None of these files holds the data that it announces, so a reader that went for it would say something else.
    let compressed = Mat {
        big_endian: false,
        compressed: true,
    };
    let mut claim = compressed.raw_array("K", 6, (9000, 9000), &[]);
    claim[4..8].copy_from_slice(&648_000_000_u32.to_le_bytes());
    assert_past_limit(
        compressed.file_of([claim.clone(), claim]),
        "after decompression",
    );
    assert_past_limit(
        compressed.file_of([compressed.raw_array("K", 6, (20_000, 20_000), &[])]),
        "entries",
    );
    assert_past_limit(
        compressed.file_of([compressed.raw_array("K", 1, (1 << 30, 1), &[])]),
        "fields and cells",
    );
    assert_past_limit(npy("<f8", false, "(20000, 20000)", &[]), "entries");
    assert_past_limit(
        zip(&[("K.npy", npy("<f8", false, "(20000, 20000)", &[]))]),
        "entries",
    );
    assert_past_limit(
        "# name: K\n# type: matrix\n# rows: 20000\n# columns: 20000\n",
        "entries",
    );
    assert_past_limit(
        "%%MatrixMarket matrix array real general\n20000 20000\n",
        "entries",
    );
    assert_past_limit(
        "%%MatrixMarket matrix coordinate real general\n20000 2 0\n",
        "outputs",
    );
    assert_past_limit("1,".repeat(limits::VARIABLES + 1), "columns");
    assert_past_limit("1\n".repeat(limits::LINES + 1), "rows");
    assert_past_limit(format!("1{}1", "\n".repeat(limits::LINES)), "lines");

    let sparse = |rows, columns| {
        format!("%%MatrixMarket matrix coordinate real general\n{rows} {columns} 0\n")
    };
    let folder = Folder::new()
        .with("m/A.mtx", sparse(20_000, 20_000))
        .with("m/B.mtx", sparse(20_000, 1));
    let large = folder
        .with("m/C.mtx", sparse(1, 20_000))
        .load("file = 'm'")
        .unwrap();
    assert_refused(
        crate::read::in_standard_form(&large),
        &["20000 states is past the limit"],
    );
    assert_past_limit(sparse(3_000_000, 3_000_000), "rows or columns");
}

#[test]
fn archives_are_held_to_their_stated_sizes() {
    let with_stated_size = |mut archive: Vec<u8>, size: u32| {
        let entry = archive
            .windows(4)
            .rposition(|bytes| bytes == b"PK\x01\x02")
            .unwrap();
        archive[entry + 24..entry + 28].copy_from_slice(&size.to_le_bytes());
        archive
    };
    for archive in [zip(&npz_members()), zip(&workbook_members())] {
        assert_past_limit(
            with_stated_size(archive.clone(), u32::MAX / 2),
            "after decompression",
        );
        assert_refused(
            load_file("small", with_stated_size(archive, 5), ""),
            &["damaged"],
        );
    }
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook
        .add_worksheet()
        .write_column(0, 16_383, [1.0; 2000])
        .unwrap();
    assert_past_limit(workbook.save_to_buffer().unwrap(), "cells");
}

#[test]
fn nesting_past_the_limit_is_refused() {
    let nested = [(
        "K",
        (0..=limits::NESTING).fold(scalar(1.0), |inner, _| Var::Cell(vec![inner])),
    )];
    assert_past_limit(mat(&nested), "nesting");
    assert_past_limit(hdf5(&nested, None), "nesting");
    assert_past_limit(
        "# name: K\n# type: cell\n# rows: 1\n# columns: 1\n".repeat(100),
        "nesting",
    );
    assert_refused(
        load_file("k.npy", npy("<f8", false, &"(".repeat(500), &[]), ""),
        &["not a plain array"],
    );
    for (formula, what) in [
        ("(".repeat(5000), "nesting"),
        ("2^".repeat(3000), "nesting"),
        ("1/(s+1)^1e9".into(), "degree"),
        ("1+".repeat(6000), "characters"),
    ] {
        assert_refused(
            Folder::new().load(&format!("transfer = [['{formula}']]")),
            &[what, "past the limit"],
        );
    }
}
