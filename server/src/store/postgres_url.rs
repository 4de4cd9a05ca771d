//! Reads a PostgreSQL connection string as libpq does: a URL or `keyword=value` pairs, with defaults from the `PG…`
//! environment variables and the password file.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::SslMode;

const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const DEFAULT_KEEPALIVE: Duration = Duration::from_secs(30);

/// The keywords that have a default in the environment, each with its variable.
const VARIABLES: [(&str, &str); 17] = [
    ("application_name", "PGAPPNAME"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("dbname", "PGDATABASE"),
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("options", "PGOPTIONS"),
    ("passfile", "PGPASSFILE"),
    ("password", "PGPASSWORD"),
    ("port", "PGPORT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("user", "PGUSER"),
];

/// The keywords that are handled here, and that the driver would refuse.
const OWN_KEYWORDS: [&str; 5] = ["passfile", "sslcert", "sslkey", "sslmode", "sslrootcert"];

/// Keywords of libpq that make no difference to coxml, which always speaks UTF-8 and never uses GSSAPI.
const IGNORED_KEYWORDS: [&str; 5] =
    ["client_encoding", "fallback_application_name", "krbsrvname", "sslcompression", "sslsni"];

/// Where libpq looks for a server if no host is given. Debian's build has the first, and PostgreSQL's own the second.
const SOCKET_FOLDERS: &str = "/var/run/postgresql,/tmp";

/// How a connection is protected.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tls {
    Off,
    /// It is encrypted if the server offers that. The certificate is checked only against an `sslrootcert`.
    IfOffered,
    /// The certificate must be signed by the `sslrootcert`, and may be for any host.
    VerifyIssuer,
    VerifyFull,
}

/// The value of each keyword.
pub struct Settings {
    values: BTreeMap<String, String>,
    home: Option<PathBuf>,
}

impl Settings {
    /// `environment` gives the value of an environment variable.
    pub fn parse(text: &str, environment: &dyn Fn(&str) -> Option<String>) -> Result<Self> {
        let url = text.strip_prefix("postgres://").or(text.strip_prefix("postgresql://"));
        // The message must not repeat the text, which may hold a password.
        let pairs =
            url.map_or_else(|| keyword_pairs(text), url_pairs).context("the database URL is malformed")?;
        let mut values: BTreeMap<_, _> = pairs.into_iter().filter(|(_, value)| !value.is_empty()).collect();
        if values.contains_key("sslrootcert") {
            values.entry("sslmode".into()).or_insert("verify-full".into());
        }
        for (keyword, variable) in VARIABLES {
            let mut default = environment(variable).filter(|value| !value.is_empty());
            // The environment may have been set up for psql. It must not weaken the TLS that a URL has without it.
            if keyword == "sslmode" {
                default.take_if(|mode| ["disable", "allow", "prefer"].contains(&&**mode));
                default.iter_mut().for_each(|mode| *mode = "verify-full".into());
            }
            if let Some(default) = default {
                values.entry(keyword.into()).or_insert(default);
            }
        }
        Ok(Self { values, home: environment("HOME").map(PathBuf::from) })
    }

    pub fn get(&self, keyword: &str) -> Option<&str> {
        self.values.get(keyword).map(String::as_str)
    }

    /// The file that a keyword names, or else the file at `default` in the home folder if there is one.
    pub fn file(&self, keyword: &str, default: &str) -> Option<PathBuf> {
        let in_home = || Some(self.home.as_ref()?.join(default)).filter(|path| path.is_file());
        self.get(keyword).map(PathBuf::from).or_else(in_home)
    }

    /// The file of certificates to trust. With none, the system's are trusted.
    pub fn root_certificates(&self) -> Option<&str> {
        self.get("sslrootcert").filter(|&path| path != "system")
    }

    /// This is stricter than libpq in two ways: `require` checks the certificate, and with no `sslmode` any host but
    /// loopback gets `verify-full`.
    pub fn tls(&self) -> Result<Tls> {
        let is_local = |host: &str| {
            host.starts_with('/')
                || host == "localhost"
                || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        };
        let mut hosts = self.get("host").into_iter().flat_map(|list| list.split(','));
        let is_socket =
            self.get("hostaddr").is_none() && self.get("host").is_none_or(|host| host.starts_with('/'));
        Ok(match self.get("sslmode") {
            None if hosts.all(is_local) => Tls::Off,
            Some("disable") => Tls::Off,
            // PostgreSQL has no TLS on a Unix socket, so libpq ignores the mode there.
            None | Some("allow" | "prefer" | "require" | "verify-ca" | "verify-full") if is_socket => {
                Tls::Off
            }
            Some("allow" | "prefer") => Tls::IfOffered,
            // Anyone can get a certificate from the system's issuers, so those count only for the right host.
            Some("verify-ca") if self.root_certificates().is_some() => Tls::VerifyIssuer,
            None | Some("require" | "verify-ca" | "verify-full") => Tls::VerifyFull,
            Some(other) => bail!("sslmode={other} is not one of PostgreSQL's modes"),
        })
    }

    /// The settings in the driver's form.
    pub fn config(&self) -> Result<Config> {
        let mut values = self.values.clone();
        values.retain(|keyword, _| {
            !OWN_KEYWORDS.contains(&&**keyword) && !IGNORED_KEYWORDS.contains(&&**keyword)
        });
        if values.get("gssencmode").is_some_and(|mode| mode != "require") {
            values.remove("gssencmode");
        }
        if !values.contains_key("hostaddr") {
            values
                .entry("host".into())
                .or_insert(if cfg!(unix) { SOCKET_FOLDERS } else { "localhost" }.into());
        }
        if let Some(count) = values.remove("keepalives_count") {
            values.insert("keepalives_retries".into(), count);
        }
        let quoted = |(keyword, value): (&String, &String)| {
            format!("{keyword}='{}' ", value.replace('\\', r"\\").replace('\'', r"\'"))
        };
        let mut config: Config =
            values.iter().map(quoted).collect::<String>().parse().context("the database URL is malformed")?;
        config.ssl_mode(match self.tls()? {
            Tls::Off => SslMode::Disable,
            Tls::IfOffered => SslMode::Prefer,
            Tls::VerifyIssuer | Tls::VerifyFull => SslMode::Require,
        });
        if self.get("connect_timeout").is_none() {
            config.connect_timeout(DEFAULT_CONNECT_TIMEOUT);
        }
        if self.get("keepalives_idle").is_none() {
            config.keepalives_idle(DEFAULT_KEEPALIVE);
        }
        if let Some(password) = config.get_password().is_none().then(|| self.password_from_file()).flatten() {
            config.password(password);
        }
        Ok(config)
    }

    /// The password for the first host, from a file of `host:port:database:user:password` lines.
    fn password_from_file(&self) -> Option<String> {
        let path = self.file("passfile", ".pgpass")?;
        // libpq ignores a file that others can read.
        #[cfg(unix)]
        if std::os::unix::fs::MetadataExt::mode(&path.metadata().ok()?) & 0o077 != 0 {
            return None;
        }
        let first = |keyword| self.get(keyword).and_then(|list| list.split(',').next());
        let host = first("host").or(first("hostaddr")).filter(|host| !host.starts_with('/'));
        let user = self.get("user");
        let wanted =
            [host.or(Some("localhost")), first("port").or(Some("5432")), self.get("dbname").or(user), user];
        std::fs::read_to_string(path).ok()?.lines().find_map(|line| {
            let mut chars = line.chars().peekable();
            let mut fields = std::iter::repeat_with(|| read_until(&mut chars, |c| c == ':'));
            let matches = wanted
                .iter()
                .zip(&mut fields)
                .all(|(wanted, field)| field == "*" || Some(&*field) == *wanted);
            fields.next().filter(|_| matches)
        })
    }
}

type Chars<'a> = std::iter::Peekable<std::str::Chars<'a>>;

/// Takes the characters up to one that `ends` the field, and that one too. A backslash escapes the next character.
fn read_until(chars: &mut Chars, ends: impl Fn(char) -> bool) -> String {
    let mut field = String::new();
    while let Some(c) = chars.next().filter(|&c| !ends(c)) {
        field.extend(if c == '\\' { chars.next() } else { Some(c) });
    }
    field
}

/// Reads `host=db dbname='my data'`.
fn keyword_pairs(text: &str) -> Option<Vec<(String, String)>> {
    let (mut chars, mut pairs) = (text.trim().chars().peekable(), Vec::new());
    while chars.peek().is_some() {
        let keyword = read_until(&mut chars, |c| c == '=').trim().to_owned();
        while chars.next_if(|c| c.is_whitespace()).is_some() {}
        let is_quoted = chars.next_if_eq(&'\'').is_some();
        let value = read_until(&mut chars, |c| if is_quoted { c == '\'' } else { c.is_whitespace() });
        pairs.push((checked_keyword(keyword)?, value));
    }
    Some(pairs).filter(|_| text.contains('='))
}

/// Reads `user:password@host:port,host:port/dbname?keyword=value`, of which every part is optional.
fn url_pairs(url: &str) -> Option<Vec<(String, String)>> {
    let decode = |text: &str| Some(percent_decode_str(text).decode_utf8().ok()?.into_owned());
    // A password may have a `/` or a `?` that is not escaped, and a parameter may have an `@`.
    let is_login = |login: &str| login.split_once('?').is_none_or(|(_, query)| !query.contains('='));
    let (login, rest) = url.split_once('@').filter(|(login, _)| is_login(login)).unwrap_or(("", url));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (addresses, dbname) = rest.split_once('/').unwrap_or((rest, ""));
    let (mut hosts, mut ports) = (Vec::new(), Vec::new());
    for address in addresses.split(',') {
        let (host, port) = match address.strip_prefix('[') {
            Some(bracketed) => {
                bracketed.split_once(']').map(|(host, port)| (host, port.trim_start_matches(':')))?
            }
            None => address.split_once(':').unwrap_or((address, "")),
        };
        hosts.push(host);
        ports.push(port);
    }
    let (host, port) =
        (hosts.join(","), if ports.concat().is_empty() { String::new() } else { ports.join(",") });
    let parts =
        [("user", user), ("password", password), ("host", &host), ("port", &port), ("dbname", dbname)];
    let parameters = query.split('&').filter(|pair| !pair.is_empty()).map(|pair| pair.split_once('='));
    let decoded = |pair: Option<(&str, &str)>| match pair? {
        // JDBC's way to ask for TLS, which libpq takes too.
        ("ssl", "true") => Some(("sslmode".into(), "require".into())),
        (keyword, value) => Some((checked_keyword(decode(keyword)?)?, decode(value)?)),
    };
    parts.into_iter().map(Some).chain(parameters).map(decoded).collect()
}

fn checked_keyword(keyword: String) -> Option<String> {
    (!keyword.is_empty() && keyword.chars().all(|c| c.is_ascii_lowercase() || c == '_')).then_some(keyword)
}

#[cfg(test)]
mod tests {
    use tokio_postgres::config::Host;

    use super::*;

    fn settings(text: &str, environment: &[(&str, &str)]) -> Settings {
        let find = |name: &str| environment.iter().find(|pair| pair.0 == name).map(|pair| pair.1.into());
        Settings::parse(text, &find).unwrap()
    }

    #[test]
    fn a_url_and_keywords_say_the_same() {
        for text in [
            r"postgresql://ann:p%40ss%20'w\@[::1]:5433,db/my%20data?connect_timeout=3",
            "postgres:///x?user=ann&password=p@ss%20'w%5C&host=::1,db&port=5433,&dbname=my%20data&connect_timeout=3",
            r" user=ann password = 'p@ss \'w\\' host=::1,db port=5433, dbname=my\ data connect_timeout=3 ",
        ] {
            let config = settings(text, &[]).config().unwrap();
            assert_eq!((config.get_user(), config.get_dbname()), (Some("ann"), Some("my data")), "{text}");
            assert_eq!(config.get_password(), Some(&br"p@ss 'w\"[..]), "{text}");
            assert_eq!(config.get_hosts(), ["::1", "db"].map(|host| Host::Tcp(host.into())), "{text}");
            assert_eq!(config.get_ports(), [5433, 5432], "{text}");
            assert_eq!(config.get_connect_timeout(), Some(&Duration::from_secs(3)), "{text}");
        }
    }

    #[test]
    fn the_environment_fills_in_what_is_missing() {
        let environment =
            [("PGHOST", "db"), ("PGPASSWORD", "secret"), ("PGDATABASE", "other"), ("PGPORT", "1")];
        for text in ["dbname=a", "postgres:///a"] {
            let config = settings(text, &environment).config().unwrap();
            assert_eq!((config.get_dbname(), config.get_password()), (Some("a"), Some(&b"secret"[..])));
            assert_eq!((config.get_hosts(), config.get_ports()), (&[Host::Tcp("db".into())][..], &[1][..]));
        }
    }

    #[test]
    fn tls_is_weaker_than_verify_full_only_if_the_url_says_so() {
        for (text, mode, tls) in [
            ("postgres://db/a", "", Tls::VerifyFull),
            ("postgres://db/a", "disable", Tls::VerifyFull),
            ("postgres://db/a", "prefer", Tls::VerifyFull),
            ("postgres://db/a?sslrootcert=ca.pem", "verify-ca", Tls::VerifyFull),
            ("postgres://db/a?sslmode=require", "", Tls::VerifyFull),
            ("postgres://db/a?sslmode=verify-ca", "", Tls::VerifyFull),
            ("postgres://localhost/a?ssl=true", "", Tls::VerifyFull),
            ("postgres://localhost/a", "require", Tls::VerifyFull),
            ("postgres://localhost/a?sslrootcert=ca.pem", "", Tls::VerifyFull),
            ("postgres://db/a?sslmode=verify-ca&sslrootcert=ca.pem", "", Tls::VerifyIssuer),
            ("postgres://db/a?sslmode=prefer", "", Tls::IfOffered),
            ("host=db sslmode=disable", "require", Tls::Off),
            ("postgres://localhost/a", "", Tls::Off),
            ("dbname=a", "require", Tls::Off),
        ] {
            assert_eq!(settings(text, &[("PGSSLMODE", mode)]).tls().unwrap(), tls, "{text} with {mode:?}");
        }
    }

    #[cfg(unix)]
    #[test]
    fn the_first_matching_line_of_a_private_password_file_counts() {
        use std::os::unix::fs::PermissionsExt;
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "db:5432:b:ann:no\ndb:*:a:ann:pass\\:word\n*:*:*:*:last\n").unwrap();
        let password =
            |text| settings(text, &[("PGPASSFILE", file.path().to_str().unwrap())]).password_from_file();
        assert_eq!(password("postgres://ann@db/a").unwrap(), "pass:word");
        assert_eq!(password("postgres://bob@db/a").unwrap(), "last");
        std::fs::set_permissions(&file, PermissionsExt::from_mode(0o644)).unwrap();
        assert_eq!(password("postgres://ann@db/a"), None);
    }

    #[test]
    fn a_malformed_text_is_refused_without_being_repeated() {
        for text in [
            "secret",
            "mysql://ann:secret@db/a?x=1",
            "postgres://[secret",
            "host=db password=secret nothing=1",
        ] {
            let error = Settings::parse(text, &|_| None).and_then(|settings| settings.config()).unwrap_err();
            assert!(!format!("{error:#}").contains("secret"), "{error:#}");
        }
    }
}
