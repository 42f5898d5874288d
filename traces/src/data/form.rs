//! Telling a file's form from its beginning, so that no reader takes another form's syntax for data.

use super::DataError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Table,
    Json,
    GraphMl,
    Gml,
    Dot,
    MatrixMarket,
    /// OverSim's list of coordinates.
    NodeList,
    /// One that nothing here reads: its name, and how to convert it.
    Other(&'static str, &'static str),
}

const AS_EDGES: &str = "save it as GraphML or as a list of edges; Gephi, igraph and NetworkX can";
const AS_CSV: &str = "save it as CSV";

/// (beginning, name, how to convert it)
const BINARY: [(&[u8], &str, &str); 11] = [
    (b"PK\x03\x04", "a zip archive or a workbook", "unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", "save the sheet as CSV"),
    (b"PAR1", "a Parquet file", "convert it with pandas: read_parquet(..).to_csv(..)"),
    (b"\x93NUMPY", "a NumPy array", "convert it with numpy.savetxt"),
    (b"\x89HDF", "an HDF5 file", AS_CSV),
    (b"MATLAB ", "a MATLAB file", "convert it with writematrix"),
    (b"SQLite format", "an SQLite database", "export the table as CSV"),
    (b"BZh91AY", "compressed with bzip2", "unpack it; only gzip is read"),
    (b"\xfd7zXZ", "compressed with xz", "unpack it; only gzip is read"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it; only gzip is read"),
    (b"version https://git-lfs", "a Git LFS pointer", "get the file itself with `git lfs pull`"),
];

/// An error for the files that are no text, if their kind is known.
pub(super) fn refuse_binary(bytes: &[u8]) -> Result<(), DataError> {
    let known = BINARY.iter().find(|(mark, ..)| bytes.starts_with(mark));
    known.map_or(Ok(()), |(_, name, advice)| {
        Err(DataError::whole(format!("this is not a text file of data, but {name}; {advice}")))
    })
}

impl Form {
    pub fn of(text: &str) -> Self {
        let text = text.trim_start();
        let head = text[..text.floor_char_boundary(1 << 14)].to_lowercase();
        if head.starts_with("%%matrixmarket") {
            return Self::MatrixMarket;
        } else if super::json::is_json(text) {
            return Self::Json;
        } else if ["<?xml", "<!", "<graphml", "<nodelist", "<gexf", "<html"]
            .iter()
            .any(|mark| head.starts_with(mark))
        {
            return Self::of_markup(&head);
        }
        let is_comment = |line: &&str| line.starts_with(['#', '%']) || line.starts_with("//");
        let bare = head
            .strip_prefix("/*")
            .and_then(|rest| rest.split_once("*/"))
            .map_or(&*head, |parts| parts.1);
        let lines = Vec::from_iter(
            bare.lines().map(str::trim).filter(|line| !line.is_empty() && !is_comment(line)),
        );
        let start = lines[..lines.len().min(4)].join(" ").replace('{', " { ").replace('[', " [ ");
        let words = Vec::from_iter(start.split_whitespace());
        let is_dimacs =
            |line: &&str| ["p edge ", "p sp ", "p col "].iter().any(|mark| line.starts_with(mark));
        match words[..] {
            _ if words.windows(2).any(|pair| pair == ["graph", "["])
                && ["graph", "creator", "version", "comment"].contains(&words[0]) =>
            {
                Self::Gml
            }
            ["strict" | "graph" | "digraph", ref rest @ ..]
                if rest.iter().take(8).any(|word| *word == "{") =>
            {
                Self::Dot
            }
            ["*vertices" | "*network", ..] => Self::Other("a Pajek network", AS_EDGES),
            ["topology:", "(", ..] => {
                Self::Other("a BRITE topology", "save the lines of its edges by themselves")
            }
            ["dl", n, ..] if n.starts_with('n') => Self::Other("a UCINET DL network", AS_EDGES),
            ["@relation", ..] => Self::Other("an ARFF file", AS_CSV),
            [first, ..] if first.starts_with("nodedef>") => Self::Other("a GDF graph", AS_EDGES),
            _ if lines.iter().any(is_dimacs) => Self::Other("a DIMACS graph", AS_EDGES),
            _ => Self::Table,
        }
    }

    fn of_markup(head: &str) -> Self {
        match () {
            _ if head.contains("<graphml") => Self::GraphMl,
            _ if head.contains("<nodelist") => Self::NodeList,
            _ if head.contains("<gexf") => Self::Other("a GEXF graph", AS_EDGES),
            _ if head.contains("<html") => {
                Self::Other("a web page", "download the raw file, or save its table as CSV")
            }
            _ => Self::Other("XML of an unknown kind", AS_CSV),
        }
    }

    /// The error for a reader of `wanted`.
    pub fn refusal(self, wanted: &str) -> DataError {
        let (name, advice) = match self {
            Self::Other(name, advice) => (name, advice),
            Self::Table | Self::Json => ("a table", AS_CSV),
            Self::GraphMl => ("a GraphML graph", "save the values of its edges or nodes as CSV"),
            Self::Gml => ("a GML graph", "save the values of its edges or nodes as CSV"),
            Self::Dot => ("a dot graph", "save the values of its edges or nodes as CSV"),
            Self::MatrixMarket => {
                ("a Matrix Market file", "remove its first line and the line of sizes")
            }
            Self::NodeList => ("a list of coordinates", "it can only give latencies"),
        };
        DataError::whole(format!("this is {name}, which is not read as {wanted}; {advice}"))
    }
}
