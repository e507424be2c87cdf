//! The examples that end each command's `--help`.

pub(super) const MAIN: &str = "\
Example:
  polevec init --example tennessee-eastman
  polevec screen tennessee-eastman.toml

Exit codes: 0 done; 1 system failure; 2 bad input; 3 no structure can stabilize the plant or meet
the requirements, no tuning meets the limits, or audited loops are not stable; 4 stopped early, with
partial results and a checkpoint.";

pub(super) const SCREEN: &str = "\
Examples:
  polevec screen study.toml
  polevec screen plant.mat --sizes 1..3 --rank-by h2 --require 'ms_min < 2' --format csv,xlsx
  polevec screen study.toml --rank-by hinf,rga_number,ms_min
  polevec screen study.toml --sizes 8 --time-limit 8h --resume";

pub(super) const INSPECT: &str = "\
Examples:
  polevec inspect plant.mat
  polevec inspect study.toml --json > plant.json";

pub(super) const EXPLAIN: &str = "\
Examples:
  polevec explain study.toml --outputs y15,y21 --inputs u8,u10
  polevec explain study.toml --pairing 'y15 <- u8; y21 <- u10'";

pub(super) const STABILIZE: &str = "\
Example:
  polevec stabilize study.toml --never u1,u2,u3,u4";

pub(super) const TUNE: &str = "\
Examples:
  polevec tune study.toml
  polevec tune study.toml --pairing 'y15 <- u8; y21 <- u10' --peak 1.6
  polevec tune study.toml --control pid --delay-margin 0.5 --aim disturbances";

pub(super) const AUDIT: &str = "\
Examples:
  polevec audit study.toml
  polevec audit study.toml --nominal --set loops.2.gain=-3";

pub(super) const SWEEP: &str = "\
Examples:
  polevec init --example column-a-noise
  polevec sweep column-a-noise.toml --format csv,parquet";

pub(super) const MERGE: &str = "\
Example:
  polevec screen study.toml --shard 1/2 --out part-1
  polevec screen study.toml --shard 2/2 --out part-2
  polevec merge part-1 part-2 --out results";

pub(super) const INIT: &str = "\
Examples:
  polevec init plant.mat
  polevec init plant.mat --tags tags.xlsx
  polevec init models.mat --set 'model.variable=sys{8}' --out high-load.toml
  polevec init --example cstr";

pub(super) const SCHEMA: &str = "\
Example:
  polevec schema > polevec.schema.json

Then make `#:schema ./polevec.schema.json` the first line of a study.";

pub(super) const COMPLETIONS: &str = "\
Example:
  source <(polevec completions bash)";
