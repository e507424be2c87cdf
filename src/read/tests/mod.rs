//! Tests of reading. Each writes the files that it reads.
