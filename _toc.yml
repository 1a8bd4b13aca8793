format: jb-book
root: book/intro
parts:
  - caption: Start
    chapters:
      - file: book/01-quickstart
  - caption: "The paper: theory"
    chapters:
      - file: book/02-model
      - file: book/03-moments
      - file: book/04-pseudo-true
      - file: book/05-mcrb
      - file: book/06-oversampling
      - file: book/07-complexity
  - caption: "The paper: results"
    chapters:
      - file: book/08-doa
      - file: book/09-frequency
      - file: book/10-claims
  - caption: Beyond the paper, in any order
    chapters:
      - file: book/11-quantizers
      - file: book/12-sampling
      - file: book/13-outliers
      - file: book/14-aware-estimation
      - file: book/15-recording
      - file: book/16-performance
      - file: book/17-receivers
      - file: book/18-snapshots
      - file: book/19-interference
      - file: book/20-joint
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/concordance
      - file: book/api
      - file: book/running
      - file: book/bibliography
