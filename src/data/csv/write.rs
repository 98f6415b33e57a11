//! Writing rows, or records below a header.

use super::spelling::{escape_for, is_formula, needs_quotes, to_plain_number, unescaped};
use crate::data::codec::unwritable;
use crate::data::encoding::Encoding;
use crate::data::numbers;
use crate::data::output::Output;
use crate::data::parameters::Header;
use crate::error::Result;
use crate::node::{Branch, Node, Value, op, order};

struct Writer<'a, 'o, 'c> {
    output: &'a mut Output<'o, 'c>,
    delimiter: u8,
    decimal_comma: bool,
}

pub(in crate::data) fn write(output: &mut Output, table: &Node) -> Result<()> {
    let rows = table.as_sequence().ok_or_else(|| unwritable("the value is not a list of rows or of records"))?;
    let parameters = output.codec.parameters;
    let decimal_comma = parameters.decimal_comma == Some(true);
    let delimiter = parameters.delimiter.unwrap_or(if decimal_comma { b';' } else { b',' });
    let mut writer = Writer { output, delimiter, decimal_comma };
    writer.check_list(table)?;
    if rows.iter().any(|row| row.as_assoc().is_some()) {
        writer.records(rows)?;
    } else {
        for row in rows {
            writer.check_list(row)?;
            writer.row(row.as_sequence().unwrap_or(std::slice::from_ref(row)))?;
        }
    }
    if parameters.encoding == Some(Encoding::Bytes) {
        return Ok(());
    }
    output.check_utf8("give {encoding \"bytes\"} to store and load it as it is")
}

impl Writer<'_, '_, '_> {
    fn check_list(&mut self, list: &Node) -> Result<()> {
        if list.kind() == op::LIST {
            return Ok(());
        }
        self.output.codec.warn_of_change("a row or a table that is not a list is written as one")
    }

    /// The columns are in the order in which their keys first occur. A list before the records names the first.
    fn records(&mut self, rows: &[Node]) -> Result<()> {
        let (names, rows) = rows[0].as_sequence().map_or((&[][..], rows), |names| (names, &rows[1..]));
        let records: Option<Vec<&Branch>> = rows.iter().map(Node::as_assoc).collect();
        let records = records.ok_or_else(|| unwritable("the list mixes records with other rows"))?;
        let keys = records.iter().flat_map(|record| record.entries().map(|(key, _)| key));
        let mut columns = Branch::empty_assoc();
        for key in names.iter().chain(keys) {
            self.output.codec.budget.work(1)?;
            columns.entry(key);
        }
        let keys =
            columns.keys().filter(|keys| !keys.is_empty()).ok_or_else(|| unwritable("the records have no keys"))?;
        let parameters = self.output.codec.parameters;
        let order = if parameters.sort_keys { order::ascending(keys) } else { (0..keys.len()).collect() };
        if parameters.header != Some(Header::Absent) {
            let names: Result<Vec<Node>> = order.iter().map(|&at| self.output.key_as_string(keys, &keys[at])).collect();
            self.cells(&names?)?;
        }
        for record in records {
            if record.len() < keys.len() {
                self.output.codec.warn_of_change("a record gets null for each key that only others have")?;
            }
            let cell = |&at: &usize| Some(record.children()[record.keys()?.position(&keys[at])?].clone());
            self.row(&order.iter().map(|at| cell(at).unwrap_or_default()).collect::<Vec<_>>())?;
        }
        Ok(())
    }

    fn row(&mut self, cells: &[Node]) -> Result<()> {
        let Some((first, rest)) = cells.split_first() else {
            self.output.codec.warn_of_change("an empty row is written as one null")?;
            return self.row(&[Node::NULL]);
        };
        if rest.iter().all(Node::is_null) {
            if first.is_null() {
                // Without quotes, the row would be skipped as blank.
                self.output.bytes.extend(b"\"\"");
            } else if first.as_bytes() == Some(b"") {
                self.output.codec.warn_of_change("an empty string that is alone in its row loads as null")?;
            }
        }
        self.cells(cells)
    }

    fn cells(&mut self, cells: &[Node]) -> Result<()> {
        for (column, cell) in cells.iter().enumerate() {
            self.output.bytes.extend((column > 0).then_some(self.delimiter));
            match cell.value() {
                Value::Null => {}
                Value::Text(text) => self.text(text)?,
                Value::Number(_) | Value::Bool(_) => self.constant(cell)?,
                Value::Symbol(_) | Value::Branch(_) => {
                    self.output
                        .codec
                        .warn_of_change("a cell that holds a list, an assoc or code is written as a string")?;
                    let text = self.output.text_of(cell)?;
                    self.text(text.as_bytes().unwrap_or_default())?;
                }
            }
            self.output.step()?;
        }
        self.output.bytes.push(b'\n');
        Ok(())
    }

    fn constant(&mut self, cell: &Node) -> Result<()> {
        let (start, out) = (self.output.bytes.len(), &mut self.output.bytes);
        if let Some(number) = cell.as_number().filter(|number| number.is_finite()) {
            numbers::write(out, number);
            out[start..].iter_mut().filter(|byte| self.decimal_comma && **byte == b'.').for_each(|point| *point = b',');
        } else {
            out.extend_from_slice(&cell.leaf_text().unwrap_or_default());
        }
        if out[start..].contains(&self.delimiter) {
            return Err(unwritable("the delimiter occurs in a number or a bool"));
        }
        Ok(())
    }

    fn text(&mut self, text: &[u8]) -> Result<()> {
        self.output.make_room_for(text)?;
        if let Some(comma) = self.output.codec.parameters.decimal_comma
            && text.contains(&self.delimiter)
            && to_plain_number(text, comma).is_some()
        {
            self.output
                .codec
                .warn_of_change("under this `decimal`, a string with the delimiter in it loads as a number")?;
        }
        let (escapes, out) = (!self.output.codec.parameters.leaves_formulas, &mut self.output.bytes);
        let is_live = escapes && is_formula(text);
        if !is_live && !needs_quotes(text, self.delimiter) {
            out.extend_from_slice(text);
            return Ok(());
        }
        out.push(b'"');
        if is_live || (escapes && unescaped(text, self.delimiter).is_some()) {
            out.extend_from_slice(escape_for(text, self.delimiter));
        }
        out.extend(text.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == b'"'))));
        out.push(b'"');
        Ok(())
    }
}
