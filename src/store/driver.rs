//! sqlx's driver for PostgreSQL, but without the start-up parameter `extra_float_digits`, which PgBouncer refuses.
//!
//! `AnyPool` makes a driver's options from the URL alone, and no URL can turn that parameter off. Only another
//! driver can, so this one passes every call on. It can go once sqlx reads the parameter from a URL.

use std::borrow::Cow;
use std::str::FromStr;
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use log::LevelFilter;
use sqlx::any::{AnyArguments, AnyConnectOptions, AnyQueryResult, AnyRow, AnyStatement, AnyTypeInfo};
use sqlx::error::BoxDynError;
use sqlx::postgres::{PgConnectOptions, PgConnection, PgTypeInfo, Postgres};
use sqlx::{Any, ConnectOptions, Database, Describe, Either, Error, Result, SqlStr, Transaction};
use sqlx_core::any::AnyConnectionBackend as Backend;
use sqlx_core::any::driver::AnyDriver;
use url::Url;

pub fn install() {
    static DRIVERS: [AnyDriver; 2] = [AnyDriver::without_migrate::<Driver>(), sqlx::sqlite::any::DRIVER];
    // It fails only when it has been done before.
    sqlx::any::install_drivers(&DRIVERS).ok();
}

/// The ledger holds floats as bytes, so nothing depends on how the server prints them.
pub fn options(url: &Url) -> Result<PgConnectOptions> {
    Ok(PgConnectOptions::from_url(url)?.extra_float_digits(None).disable_statement_logging())
}

#[derive(Clone, Debug)]
struct Options(PgConnectOptions);

impl TryFrom<&AnyConnectOptions> for Options {
    type Error = Error;

    fn try_from(any: &AnyConnectOptions) -> Result<Self> {
        Self::from_url(&any.database_url)
    }
}

impl FromStr for Options {
    type Err = Error;

    fn from_str(url: &str) -> Result<Self> {
        Self::from_url(&url.parse().map_err(Error::config)?)
    }
}

impl ConnectOptions for Options {
    type Connection = Session;

    fn from_url(url: &Url) -> Result<Self> {
        options(url).map(Self)
    }

    async fn connect(&self) -> Result<Session> {
        self.0.connect().await.map(Session)
    }

    fn log_statements(self, level: LevelFilter) -> Self {
        Self(self.0.log_statements(level))
    }

    fn log_slow_statements(self, level: LevelFilter, duration: Duration) -> Self {
        Self(self.0.log_slow_statements(level, duration))
    }
}

#[derive(Debug)]
struct Session(PgConnection);

macro_rules! passed_on {
    ($($name:ident($($argument:ident: $kind:ty),*) $(-> $result:ty)?;)*) => {$(
        fn $name(&mut self, $($argument: $kind),*) $(-> $result)? {
            Backend::$name(&mut self.0, $($argument),*)
        }
    )*};
}

impl Backend for Session {
    passed_on! {
        ping() -> BoxFuture<'_, Result<()>>;
        begin(statement: Option<SqlStr>) -> BoxFuture<'_, Result<()>>;
        commit() -> BoxFuture<'_, Result<()>>;
        rollback() -> BoxFuture<'_, Result<()>>;
        start_rollback();
        shrink_buffers();
        flush() -> BoxFuture<'_, Result<()>>;
        as_migrate() -> Result<&mut (dyn sqlx::migrate::Migrate + Send + 'static)>;
        fetch_many(sql: SqlStr, persistent: bool, arguments: Option<AnyArguments>)
            -> BoxStream<'_, Result<Either<AnyQueryResult, AnyRow>>>;
        fetch_optional(sql: SqlStr, persistent: bool, arguments: Option<AnyArguments>)
            -> BoxFuture<'_, Result<Option<AnyRow>>>;
        describe(sql: SqlStr) -> BoxFuture<'_, Result<Describe<Any>>>;
    }

    fn prepare_with<'c, 'q: 'c>(
        &'c mut self,
        sql: SqlStr,
        kinds: &[AnyTypeInfo],
    ) -> BoxFuture<'c, Result<AnyStatement>> {
        Backend::prepare_with(&mut self.0, sql, kinds)
    }

    fn name(&self) -> &str {
        Postgres::NAME
    }

    fn close(self: Box<Self>) -> BoxFuture<'static, Result<()>> {
        Backend::close(Box::new(self.0))
    }

    fn close_hard(self: Box<Self>) -> BoxFuture<'static, Result<()>> {
        Backend::close_hard(Box::new(self.0))
    }

    fn get_transaction_depth(&self) -> usize {
        Backend::get_transaction_depth(&self.0)
    }

    fn should_flush(&self) -> bool {
        Backend::should_flush(&self.0)
    }
}

// sqlx demands the types of a whole database below, though `AnyPool` uses only those above.

#[derive(Clone, Debug, Default)]
struct Driver;

impl Database for Driver {
    const NAME: &'static str = Postgres::NAME;
    const URL_SCHEMES: &'static [&'static str] = Postgres::URL_SCHEMES;

    type Connection = Session;
    type TypeInfo = PgTypeInfo;
    type QueryResult = ();
    type ArgumentBuffer = ();
    type TransactionManager = Self;
    type Row = Self;
    type Column = Self;
    type Value = Self;
    type ValueRef<'r> = Self;
    type Arguments = Self;
    type Statement = Self;
}

macro_rules! never_called {
    ($(impl $interface:path, $kind:ty { $({ $($signature:tt)* })* $(also $($item:item)*)? })*) => {$(
        impl $interface for $kind {
            type Database = Driver;
            $($($item)*)?
            $($($signature)* { unreachable!("only `AnyConnectionBackend` is used") })*
        }
    )*};
}

never_called! {
    impl sqlx::Connection, Session {
        { async fn close(self) -> Result<()> }
        { async fn close_hard(self) -> Result<()> }
        { async fn ping(&mut self) -> Result<()> }
        { async fn begin(&mut self) -> Result<Transaction<'_, Driver>> }
        { async fn flush(&mut self) -> Result<()> }
        { fn shrink_buffers(&mut self) }
        { fn should_flush(&self) -> bool }
        also type Options = Options;
    }
    impl sqlx_core::transaction::TransactionManager, Driver {
        { async fn begin(_: &mut Session, _: Option<SqlStr>) -> Result<()> }
        { async fn commit(_: &mut Session) -> Result<()> }
        { async fn rollback(_: &mut Session) -> Result<()> }
        { fn start_rollback(_: &mut Session) }
        { fn get_transaction_depth(_: &Session) -> usize }
    }
    impl sqlx::Row, Driver {
        { fn columns(&self) -> &[Self] }
        { fn try_get_raw<I>(&self, _: I) -> Result<Self> }
    }
    impl sqlx::Column, Driver {
        { fn ordinal(&self) -> usize }
        { fn name(&self) -> &str }
        { fn type_info(&self) -> &PgTypeInfo }
    }
    impl sqlx::Value, Driver {
        { fn as_ref(&self) -> Self }
        { fn type_info(&self) -> Cow<'_, PgTypeInfo> }
        { fn is_null(&self) -> bool }
    }
    impl sqlx::ValueRef<'_>, Driver {
        { fn to_owned(&self) -> Self }
        { fn type_info(&self) -> Cow<'_, PgTypeInfo> }
        { fn is_null(&self) -> bool }
    }
    impl sqlx::Arguments, Driver {
        { fn reserve(&mut self, _: usize, _: usize) }
        { fn add<'t, T: sqlx::Encode<'t, Self>>(&mut self, _: T) -> Result<(), BoxDynError> }
        { fn len(&self) -> usize }
    }
    impl sqlx::Statement, Driver {
        { fn into_sql(self) -> SqlStr }
        { fn sql(&self) -> &SqlStr }
        { fn parameters(&self) -> Option<Either<&[PgTypeInfo], usize>> }
        { fn columns(&self) -> &[Self] }
        also sqlx_core::impl_statement_query!(Self);
    }
}
