//! The row that names the columns, and the records below it.

use super::SAMPLED_ROWS;
use super::cells::Cells;
use super::rows::{Field, Rows};
use crate::data::Codec;
use crate::data::parameters::Header;
use crate::error::Result;
use crate::node::{Branch, Items, Node, number_in};

const NAMES_FOR_TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];

pub(super) struct Columns {
    /// A record of nulls, whose keys all records share.
    template: Branch,
    /// For each column, whether it has a name that no earlier one has.
    is_named: Vec<bool>,
}

impl Columns {
    /// Leaves `rows` after the header.
    pub(super) fn read(codec: &mut Codec, rows: &mut Rows, cells: &mut Cells, header: Header) -> Result<Columns> {
        let start = match header {
            Header::OnLine(1) => rows.position(),
            Header::OnLine(line) => memchr::memchr_iter(b'\n', rows.text).nth(line - 2).unwrap_or(rows.text.len()),
            _ => find(codec, rows)?,
        };
        rows.seek(start);
        let mut columns = Columns { template: Branch::empty_assoc(), is_named: Vec::new() };
        if rows.advance(codec)? {
            for field in rows.fields() {
                codec.budget.work(1)?;
                let text = if field.is_quoted { field.text } else { field.text.trim_ascii() };
                let is_named = field.is_filled() && columns.template.entry(&cells.text(Field { text, ..field })).1;
                columns.is_named.push(is_named);
            }
        } else if let Header::OnLine(2..) = header {
            return Err(codec.malformed(rows.text, rows.text.len(), "the file ends before the line of its `header`"));
        }
        Ok(columns)
    }

    /// A cell in a column without a name goes under the column's position.
    pub(super) fn record(&self, codec: &mut Codec, rows: &Rows, cells: Items) -> Result<Node> {
        let is_named = |column: usize| self.is_named.get(column) == Some(&true);
        let named = cells.iter().enumerate().filter(|&(column, _)| is_named(column));
        let values: Items = named.map(|(_, cell)| cell.clone()).collect();
        if values.len() < self.template.len() {
            let message = "this row has fewer cells than the header, and gets nulls; {strict .false} allows that";
            codec.warn_at(rows.text, rows.row_start(), message)?;
        }
        codec.budget.work(self.template.len())?;
        let mut record = self.template.with_values(values);
        for (column, field) in rows.fields().enumerate().filter(|&(column, _)| !is_named(column)) {
            if !field.text.is_empty() {
                let message = "this cell's column has no name of its own, so its key is the position %s; \
                    give the line of the `header` if that was missed";
                codec.warn_about(column, rows.text, field.offset, message)?;
                record.insert(&Node::number(column as f64), cells[column].clone());
            }
        }
        Ok(Node::branch(record))
    }
}

struct Shape {
    start: usize,
    /// The first cell always counts, since a column of row labels often has no name.
    filled: usize,
    is_comment: bool,
    is_numeric: bool,
}

/// The offset of the first row that is about as wide as the table.
fn find(codec: &mut Codec, rows: &mut Rows) -> Result<usize> {
    let (start, mut shapes) = (rows.position(), Vec::new());
    while shapes.len() < SAMPLED_ROWS && rows.advance(codec)? {
        shapes.push(Shape {
            start: rows.row_start(),
            filled: 1 + rows.fields().skip(1).filter(Field::is_filled).count(),
            is_comment: rows.text[rows.row_start()] == b'#',
            is_numeric: rows.fields().all(|field| number_in(field.text).is_some()),
        });
    }
    let mut widths: Vec<usize> = shapes.iter().map(|shape| shape.filled).collect();
    widths.sort_unstable();
    let Some((&median, &widest)) = widths.get(widths.len() / 2).zip(widths.last()) else { return Ok(start) };
    let is_title = |shape: &Shape| shape.filled < widest && (shape.filled == 1 || shape.is_comment);
    let skipped = shapes.iter().take_while(|shape| is_title(shape) || 2 * shape.filled <= median).count();
    let header = &shapes[skipped];
    if skipped > 0 && (header.is_numeric || !shapes[..skipped].iter().all(is_title)) {
        let line = memchr::memchr_iter(b'\n', &rows.text[..header.start]).count() + 1;
        let message = "this row is taken for the header, and those above it are skipped; \
            give {header %s} or another line to settle it";
        codec.warn_about(line, rows.text, header.start, message)?;
    }
    Ok(header.start)
}

/// Warns of a row of units below the header, and of a row of totals below the data.
pub(super) fn check_first_and_last(
    codec: &mut Codec,
    records: &[Node],
    text: &[u8],
    offsets: [usize; 2],
) -> Result<()> {
    let [first, middle @ .., last] = records else { return Ok(()) };
    let is_number = |record: &Node, column: usize| record.children().get(column).and_then(Node::as_number).is_some();
    let is_word = |cell: &Node| cell.as_bytes().is_some_and(|text| number_in(text).is_none());
    let heads_numbers = |(column, cell)| is_word(cell) && records[1..].iter().all(|record| is_number(record, column));
    if !middle.is_empty()
        && first.children().iter().all(|cell| cell.is_null() || is_word(cell))
        && first.children().iter().enumerate().any(heads_numbers)
    {
        let message = "this row has words where all later ones have numbers, so it may be more of the header, \
            but it is read as a record; give the line of the `header` to settle it";
        codec.warn_at(text, offsets[0], message)?;
    }
    let label = last.children().first().and_then(Node::as_str).unwrap_or_default();
    if NAMES_FOR_TOTALS.iter().any(|name| label.trim_end_matches(':').eq_ignore_ascii_case(name)) {
        let message =
            "this row may hold totals, but it is read as a record; give the line of the `header` to accept it";
        codec.warn_at(text, offsets[1], message)?;
    }
    Ok(())
}
