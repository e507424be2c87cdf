//! Files that Octave, MATLAB and NumPy wrote themselves.

use std::path::Path;

use super::*;

fn real(file: &str, keys: &str) -> Result<Model> {
    let source = toml::from_str(&format!("file = '{file}'\n{keys}")).unwrap();
    load(
        &source,
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files"),
        &Default::default(),
        &Default::default(),
    )
}

#[test]
fn what_a_function_handle_captured_is_not_the_files_own() {
    for file in ["octave/handle2.mat", "octave/handle_ws.mat"] {
        let system = real(file, "").unwrap().system;
        assert_eq!(
            system.a,
            dmatrix![1.0, 2.0, 0.0; 0.0, -3.0, 1.0; 0.5, 0.0, -2.0]
        );
        assert_eq!(system.d, Matrix::zeros(2, 2));
    }
}

#[test]
fn octaves_objects_are_read_though_it_overstates_their_size() {
    let expected = dmatrix![1.0 / 3.0, 5.0 / 12.0; 0.0, 3.0];
    let places = [
        ("tf-v6", "G"),
        ("tf-text", "G"),
        ("nested-v6", "s.m"),
        ("nested-v6", "c{1}"),
        ("nested-v7", "s.m"),
        ("nested-v7", "c{1}"),
    ];
    for (file, variable) in places {
        let model = real(
            &format!("octave/{file}.mat"),
            &format!("variable = '{variable}'"),
        )
        .unwrap();
        assert!(
            (gain_at(&model.system, 2.0) - &expected).amax() < 1e-14,
            "{file}"
        );
        assert_eq!(
            (&model.names.inputs[0][..], &model.names.outputs[0][..]),
            ("vanne é", "T °C")
        );
    }
    for file in ["octave/nested-v6.mat", "octave/nested-v7.mat"] {
        assert_eq!(
            real(file, "variable = 'c{2}'").unwrap().system.a,
            dmatrix![1.0, 2.0; 0.0, -3.0]
        );
        for (after, value) in [("s.z", 2.0), ("c{3}", 7.0), ("z", 5.0)] {
            assert_eq!(
                real(file, &format!("gain = '{after}'")).unwrap().system.d[0],
                value
            );
        }
    }
    assert_eq!(real("octave/ssplain-v7.mat", "").unwrap().system.order(), 3);
}

#[test]
fn a_sampled_filter_and_a_static_gain_keep_their_meaning() {
    let filter = real("octave/filter-text.mat", "").unwrap().system;
    assert_eq!(filter.sample_time, Some(0.1));
    assert!((gain_at(&filter, 2.0)[0] - 2.0 / 0.775).abs() < 1e-14);
    let gain = real("octave/static-v7.mat", "").unwrap().system;
    assert_eq!(
        (gain.d, gain.sample_time),
        (dmatrix![1.0, 2.0; 3.0, 4.0], None)
    );
    assert_eq!(
        real("octave/ssgain-text.mat", "sample_time = 0.5")
            .unwrap()
            .system
            .sample_time,
        Some(0.5)
    );
    assert_refused(
        real("octave/frd-v7.mat", ""),
        &["frequency-response data", "tf, zpk"],
    );
}

#[test]
fn logical_sparse_matrices_are_read_however_they_are_tagged() {
    assert!(
        real("octave/sparse-v7.mat", "")
            .unwrap()
            .system
            .c
            .iter()
            .all(|entry| [0.0, 1.0].contains(entry))
    );
    let gain = real("matlab/logical_sparse.mat", "").unwrap().system.d;
    assert_eq!(
        (gain.shape(), gain.sum(), gain.column(2).sum()),
        ((5, 4), 5.0, 3.0)
    );
}

#[test]
fn an_early_hdf5_file_is_read() {
    let angles = real("matlab/testhdf5_7.4_GLNX86.mat", "").unwrap().system.d;
    assert!(
        (angles - Matrix::from_fn(1, 9, |_, k| k as f64 * std::f64::consts::FRAC_PI_4)).amax()
            < 1e-15
    );
}

#[test]
fn names_keep_their_accents() {
    let names = real("octave/charmat-v7.mat", "").unwrap().names;
    let all = [names.outputs, names.inputs].concat();
    assert!(
        all.iter().any(|name| !name.is_ascii())
            && all.iter().all(|name| !name.contains('\u{fffd}')),
        "{all:?}"
    );
    let names = real("numpy/names.npz", "").unwrap().names;
    assert_eq!(
        [names.inputs, names.outputs].concat(),
        ["débit", "steam", "T °C", "level"]
    );
    assert_warned(
        &real("numpy/objects.npz", "").unwrap(),
        "these names are left out",
    );
}
