//! The backup file: gzip around lines of JSON, the same from either database.
//!
//! A heading comes first. Each table then has a line that names its columns, and an array for each
//! row, with bytes in Base64. The last line counts the rows.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};

use base64::{Engine, engine::general_purpose::STANDARD as BASE64};
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value as Cell;

use crate::{
    clock::Clock,
    db::{self, Conn, Db, Json, Value, copy::Table, sql},
    error::{Error, Result},
};

const FORMAT: &str = "muster-backup-1";
/// The longest row holds a file of 20 MB.
const MAX_LINE: u64 = 64 << 20;
const BATCH_BYTES: usize = 4 << 20;
/// These have rows in a database that has been started but never set up.
const NOT_DATA: [&str; 2] = ["installation", "jobs"];

#[derive(Serialize, Deserialize)]
struct Heading {
    format: String,
    /// How many migrations the database had had.
    schema: usize,
    made_by: String,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Line {
    Row(Vec<Cell>),
    Table { table: String, columns: Vec<String>, last_id: Option<i64> },
    End { rows: u64 },
}

/// The database as it was at one instant, whatever is written meanwhile. Returns the count of rows.
pub async fn write(db: &Db, file: impl Write) -> Result<u64> {
    let mut conn = db.snapshot(&Clock::default()).await?;
    let schema = match db::migrations::applied(&mut conn).await? {
        0 => return Err(refused("there is no Muster data here to back up")),
        schema if schema > db::migrations::LATEST => return Err(refused(db::migrations::NEWER)),
        schema => schema,
    };
    let (mut out, mut rows) = (BufWriter::new(GzEncoder::new(file, Compression::fast())), 0);
    put(&mut out, &Heading { format: FORMAT.into(), schema, made_by: env!("CARGO_PKG_VERSION").into() })?;
    for table in db::copy::tables(&mut conn).await? {
        let last_id = table.last_id(&mut conn).await?;
        put(&mut out, &Line::Table { table: table.name.clone(), columns: table.column_names(), last_id })?;
        let each = |row: Vec<Value>| {
            rows += 1;
            put(&mut out, &Line::Row(row.into_iter().map(to_cell).collect()))
        };
        table.read(&mut conn, each).await?;
    }
    put(&mut out, &Line::End { rows })?;
    out.into_inner().map_err(io::Error::from).and_then(GzEncoder::finish).map_err(unwritten)?;
    Ok(rows)
}

fn put(out: &mut impl Write, line: &impl Serialize) -> Result<()> {
    serde_json::to_writer(&mut *out, line)
        .map_err(io::Error::from)
        .and_then(|()| writeln!(out))
        .map_err(unwritten)
}

/// A backup whose heading has been read.
pub struct Backup<R> {
    lines: BufReader<GzDecoder<R>>,
    schema: usize,
}

impl<R: Read> Backup<R> {
    pub fn open(file: R) -> Result<Self> {
        let mut backup = Self { lines: BufReader::new(GzDecoder::new(file)), schema: 0 };
        let heading = backup.next::<Heading>().ok().map(|(heading, _)| heading);
        let heading =
            heading.filter(|heading| heading.format.starts_with("muster-backup-") && heading.schema > 0);
        let heading = heading.ok_or_else(|| refused("this is not a file that `muster backup` wrote"))?;
        if heading.format != FORMAT || heading.schema > db::migrations::LATEST {
            return Err(refused("the backup was made by a newer Muster"));
        }
        Ok(Self { schema: heading.schema, ..backup })
    }

    /// All of it or none of it, in the schema that it was made in. Returns the count of rows.
    pub async fn restore(mut self, db: &Db) -> Result<u64> {
        let clock = Clock::default();
        let mut conn = db.write(&clock).await?;
        refuse_data(&mut conn).await?;
        if db::migrations::applied(&mut conn).await? > self.schema {
            return Err(refused(
                "this database has been opened by a newer Muster than the backup's; use a new one",
            ));
        }
        drop(conn);
        db.migrate(self.schema).await.map_err(refused)?;

        let mut conn = db.write(&clock).await?;
        conn.lock("installation", 1).await?;
        let mut tables = refuse_data(&mut conn).await?;
        let (mut line, mut rows) = (self.next()?.0, 0);
        while let Line::Table { table, columns, last_id } = line {
            // Only names that the database itself gave reach a statement.
            let known =
                tables.iter().position(|known| known.name == table && known.column_names() == columns);
            let table = tables.remove(known.ok_or_else(damaged)?);
            table.clear(&mut conn).await?;
            line = self.load(&mut conn, &table, &mut rows).await?;
            if let Some(id) = last_id {
                table.set_last_id(&mut conn, id).await?;
            }
        }
        // Reading past the end is what makes gzip compare its checksum.
        let is_at_end = self.lines.fill_buf().is_ok_and(<[u8]>::is_empty);
        if !(is_at_end && tables.is_empty() && matches!(line, Line::End { rows: counted } if counted == rows))
        {
            return Err(damaged());
        }
        conn.commit().await.map(|()| rows)
    }

    /// Returns the line after the table's rows.
    async fn load(&mut self, conn: &mut Conn, table: &Table, rows: &mut u64) -> Result<Line> {
        // A row's parent may come after it, so parents are filled in last.
        let parent =
            table.columns.iter().position(|(name, _)| table.name == "departments" && name == "parent_id");
        let (mut batch, mut bytes, mut parents) = (Vec::new(), 0, Vec::new());
        let after = loop {
            let (mut cells, length) = match self.next()? {
                (Line::Row(cells), length) if cells.len() == table.columns.len() => (cells, length),
                (other, _) => break other,
            };
            if let Some(place) = parent {
                parents.push((cells[0].clone(), cells[place].take()));
            }
            let row = cells.into_iter().zip(&table.columns).map(|(cell, (_, kind))| from_cell(cell, kind));
            batch.push(row.collect::<Option<_>>().ok_or_else(damaged)?);
            (*rows, bytes) = (*rows + 1, bytes + length);
            if batch.len() == table.batch_size() || bytes > BATCH_BYTES {
                table.insert(conn, std::mem::take(&mut batch)).await?;
                bytes = 0;
            }
        };
        table.insert(conn, batch).await?;
        if parent.is_some() {
            sql!(
                "update departments set parent_id = cast(value ->> 1 as bigint)
                 from $1:rows where departments.id = cast(value ->> 0 as bigint)",
                Json(parents)
            )
            .run(conn)
            .await?;
        }
        Ok(after)
    }

    /// A line, and its length.
    fn next<T: DeserializeOwned>(&mut self) -> Result<(T, usize)> {
        let mut line = Vec::new();
        (&mut self.lines).take(MAX_LINE).read_until(b'\n', &mut line).map_err(|_| damaged())?;
        Ok((serde_json::from_slice(&line).map_err(|_| damaged())?, line.len()))
    }
}

async fn refuse_data(conn: &mut Conn) -> Result<Vec<Table>> {
    let tables = db::copy::tables(conn).await?;
    for table in tables.iter().filter(|table| !NOT_DATA.contains(&table.name.as_str())) {
        if table.has_rows(conn).await? {
            return Err(refused(
                "this database already has data; restore into a new folder or an empty database",
            ));
        }
    }
    Ok(tables)
}

fn to_cell(value: Value) -> Cell {
    match value {
        Value::Integer(integer) => integer.into(),
        Value::Text(text) => text.into(),
        Value::Bytes(bytes) => bytes.map(|bytes| BASE64.encode(bytes)).into(),
    }
}

fn from_cell(cell: Cell, kind: &Value) -> Option<Value> {
    Some(match (cell, kind) {
        (Cell::Null, null) => null.clone(),
        (Cell::Number(number), Value::Integer(_)) => Value::Integer(Some(number.as_i64()?)),
        (Cell::String(text), Value::Text(_)) => Value::Text(Some(text)),
        (Cell::String(text), Value::Bytes(_)) => Value::Bytes(Some(BASE64.decode(text).ok()?)),
        _ => return None,
    })
}

fn refused(why: impl Into<String>) -> Error {
    Error::rule("backup", why)
}

fn damaged() -> Error {
    refused("the backup is damaged or cut short, so nothing was restored")
}

fn unwritten(error: io::Error) -> Error {
    refused(format!("cannot write the backup: {error}"))
}
