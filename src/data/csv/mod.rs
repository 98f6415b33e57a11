//! CSV, as rows or as records, and in the dialects that spreadsheets save.

mod cells;
mod dialect;
mod header;
mod rows;
mod spelling;
mod write;

pub(super) use dialect::has_foreign_line_ends;
pub(super) use write::write;

use super::Codec;
use super::parameters::Header;
use crate::error::Result;
use crate::node::{Items, Node};
use cells::Cells;
use header::Columns;
use rows::Rows;

/// How many rows the delimiter and the header are judged by.
const SAMPLED_ROWS: usize = 100;

/// Most files follow the conventions that are assumed at first. Any other is read a second time.
pub(super) fn read(codec: &mut Codec, text: &[u8]) -> Result<Node> {
    codec.budget.work(text.len() / size_of::<Node>())?;
    let (delimiter, start) = dialect::delimiter(codec, text)?;
    let header = codec.parameters.header.filter(|&header| header != Header::Absent);
    let mut rows = Rows::new(text, start, delimiter, header.is_some());
    let mut cells = Cells::new(codec.parameters, delimiter, text.len());
    let columns = header.map(|header| Columns::read(codec, &mut rows, &mut cells, header)).transpose()?;
    let start = rows.position();
    let mut table = read_table(codec, &mut rows, &mut cells, columns.as_ref())?;
    if cells.infer_conventions(codec, text)? {
        drop(table);
        rows.seek(start);
        table = read_table(codec, &mut rows, &mut cells, columns.as_ref())?;
    }
    cells.check_types(codec, text)?;
    if header == Some(Header::Present) {
        header::check_first_and_last(codec, &table, text, [start, rows.row_start()])?;
    }
    Ok(Node::from_items(table))
}

fn read_table(codec: &mut Codec, rows: &mut Rows, cells: &mut Cells, columns: Option<&Columns>) -> Result<Items> {
    let mut table = Items::new();
    while rows.advance(codec)? {
        let values = cells.read_row(rows);
        table.push(match columns {
            Some(columns) => columns.record(codec, rows, values)?,
            None => Node::from_items(values),
        });
    }
    Ok(table)
}
