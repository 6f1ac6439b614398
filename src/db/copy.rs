//! Whole tables out of one database and into another. The tables are whichever the database says
//! that it has, so a new one needs no mention here.

use futures_util::TryStreamExt;
use sqlx::{Arguments, AssertSqlSafe, Row, any::AnyArguments};

use super::{Conn, Engine, Value, sql};
use crate::error::Result;

/// Under what either engine takes in one statement.
const MAX_PARAMETERS: usize = 20_000;

pub struct Table {
    pub name: String,
    /// Each column's name, and a null of its kind. Generated ones are left out.
    pub columns: Vec<(String, Value)>,
}

/// In the order of their making, so that each comes after those that it refers to. The tables of
/// SQLite's search index are left out: triggers fill them.
pub async fn tables(conn: &mut Conn) -> Result<Vec<Table>> {
    let columns = match conn.engine {
        Engine::Sqlite => sql!(
            "select t.name, c.name, lower(c.type) from sqlite_schema t, pragma_table_info(t.name) c
             where t.name in (select name from pragma_table_list where type = 'table') and t.name not like 'sqlite%'
             order by t.rowid, c.cid"
        ),
        Engine::Postgres => sql!(
            "select t.relname::text, c.attname::text, c.atttypid::regtype::text
             from pg_class t join pg_attribute c on c.attrelid = t.oid
             where t.relkind = 'r' and t.relnamespace = (select oid from pg_namespace where nspname = current_schema())
               and c.attnum > 0 and not c.attisdropped and c.attgenerated = ''
             order by t.oid, c.attnum"
        ),
    };
    let mut tables = Vec::<Table>::new();
    for (name, column, kind) in columns.all::<(String, String, String)>(conn).await? {
        let null = match kind.as_str() {
            "text" => Value::Text(None),
            "blob" | "bytea" => Value::Bytes(None),
            _ => Value::Integer(None),
        };
        match tables.last_mut() {
            Some(table) if table.name == name => table.columns.push((column, null)),
            _ => tables.push(Table { name, columns: vec![(column, null)] }),
        }
    }
    tables.retain(|table| table.name != super::migrations::TABLE);
    Ok(tables)
}

impl Table {
    pub fn column_names(&self) -> Vec<String> {
        self.columns.iter().map(|(name, _)| name.clone()).collect()
    }

    pub fn batch_size(&self) -> usize {
        MAX_PARAMETERS / self.columns.len()
    }

    pub async fn has_rows(&self, conn: &mut Conn) -> Result<bool> {
        let any = format!("select 1 from {} limit 1", self.name);
        Ok(sqlx::query(AssertSqlSafe(any)).fetch_optional(conn.raw()).await?.is_some())
    }

    pub async fn clear(&self, conn: &mut Conn) -> Result<()> {
        sqlx::query(AssertSqlSafe(format!("delete from {}", self.name))).execute(conn.raw()).await?;
        Ok(())
    }

    /// Holds one row in memory at a time.
    pub async fn read(&self, conn: &mut Conn, mut each: impl FnMut(Vec<Value>) -> Result<()>) -> Result<()> {
        let all = format!("select {} from {}", self.column_names().join(", "), self.name);
        let mut rows = sqlx::query(AssertSqlSafe(all)).fetch(conn.raw());
        while let Some(row) = rows.try_next().await? {
            let values = self.columns.iter().enumerate().map(|(place, (_, kind))| match kind {
                Value::Integer(_) => row.try_get(place).map(Value::Integer),
                Value::Text(_) => row.try_get(place).map(Value::Text),
                Value::Bytes(_) => row.try_get(place).map(Value::Bytes),
            });
            each(values.collect::<Result<_, _>>()?)?;
        }
        Ok(())
    }

    /// At most [`batch_size`](Self::batch_size) rows.
    pub async fn insert(&self, conn: &mut Conn, rows: Vec<Vec<Value>>) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let (mut tuples, mut arguments) = (Vec::new(), AnyArguments::default());
        for row in rows {
            let mut places = Vec::new();
            for value in row {
                value.add_to(&mut arguments)?;
                // SQLite looks each numbered parameter up among all before it.
                places.push(if conn.engine == Engine::Sqlite {
                    "?".into()
                } else {
                    format!("${}", arguments.len())
                });
            }
            tuples.push(format!("({})", places.join(",")));
        }
        let insert = format!(
            "insert into {} ({}) values {}",
            self.name,
            self.column_names().join(", "),
            tuples.join(",")
        );
        sqlx::query_with(AssertSqlSafe(insert), arguments).execute(conn.raw()).await?;
        Ok(())
    }

    /// The highest id ever given out. Its row may be gone, and a link to it must not find another.
    pub async fn last_id(&self, conn: &mut Conn) -> Result<Option<i64>> {
        if !self.columns.iter().any(|(name, _)| name == "id") {
            return Ok(None);
        }
        let last = match conn.engine {
            Engine::Sqlite => "select max(seq) from sqlite_sequence where name = $1",
            Engine::Postgres => "select pg_sequence_last_value(pg_get_serial_sequence($1, 'id')::regclass)",
        };
        sql!(last, self.name).value(conn).await
    }

    pub async fn set_last_id(&self, conn: &mut Conn, id: i64) -> Result<()> {
        let set = match conn.engine {
            Engine::Sqlite => {
                sql!("delete from sqlite_sequence where name = $1", self.name).run(conn).await?;
                "insert into sqlite_sequence (name, seq) values ($1, $2)"
            }
            Engine::Postgres => "select setval(pg_get_serial_sequence($1, 'id'), $2)",
        };
        sql!(set, self.name, id).run(conn).await.map(drop)
    }
}

/// What SQLite finds wrong with its own file. PostgreSQL checks as it goes, and has nothing to add.
pub async fn damage(conn: &mut Conn) -> Result<Vec<String>> {
    if conn.engine == Engine::Postgres {
        return Ok(Vec::new());
    }
    sql!(
        "select integrity_check from pragma_integrity_check where integrity_check <> 'ok' union all
         select 'a row of ' || \"table\" || ' refers to a missing row of ' || parent from pragma_foreign_key_check"
    )
    .column(conn)
    .await
}
