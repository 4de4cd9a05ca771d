//! JWTs, which an application signs for its own users. They are always verified as HS256, whatever their header
//! says.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use ring::hmac;
use serde::Deserialize;
use serde_json::Value;

use super::Role;
use super::grant::{Grant, Scope, fingerprint};
use crate::error::{Error, Result};
use crate::{names, system};

/// Seconds by which the signer's clock may be ahead.
const LEEWAY: f64 = 60.0;

#[derive(Deserialize)]
struct Header {
    /// Extensions that a reader must understand in order to accept the token. coxml knows none.
    crit: Option<Value>,
}

#[derive(Deserialize)]
struct Claims {
    /// The service that the token is for, or a list of them.
    #[serde(default)]
    aud: Value,
    sub: String,
    name: Option<String>,
    doc: Option<String>,
    /// Any value is allowed beside `doc`, since release 1 ignored this claim.
    #[serde(default)]
    project: Value,
    role: Role,
    exp: f64,
    nbf: Option<f64>,
}

/// With an `audience`, the token must name that in its `aud`.
pub fn verify(token: &str, secret: &str, audience: Option<&str>) -> Result<Grant> {
    let [header, claims] = signed_parts(token, secret)
        .ok_or_else(|| Error::unauthenticated("this token is not signed with the server's HS256 secret"))?;
    let header: Header = serde_json::from_slice(&header)
        .map_err(|error| Error::unauthenticated(format!("this token's header is wrong: {error}")))?;
    if header.crit.is_some() {
        return Err(Error::unauthenticated(
            "this token needs an extension (crit) that the server does not have",
        ));
    }
    let claims: Claims = serde_json::from_slice(&claims)
        .map_err(|error| Error::unauthenticated(format!("this token's claims are wrong: {error}")))?;
    let audiences = claims.aud.as_array().map_or(std::slice::from_ref(&claims.aud), Vec::as_slice);
    if audience.is_some_and(|own| !audiences.iter().any(|named| named == own)) {
        return Err(Error::unauthenticated("this token's audience (aud) is not this server"));
    }
    if claims.nbf.is_some_and(|start| start > system::now() as f64 + LEEWAY) {
        return Err(Error::unauthenticated("this token is not valid yet"));
    }
    let credential = fingerprint(&format!("user {}", claims.sub));
    let author = claims.name.unwrap_or(claims.sub);
    names::check_text("user's name", &author).map_err(Error::unauthenticated)?;
    let scope = match (claims.doc, claims.project) {
        (Some(doc), _) if doc == names::ALL_DOCUMENTS => Scope::Everything,
        (Some(doc), _) => Scope::Name(doc),
        (None, Value::String(project)) => Scope::Project(project),
        _ => {
            return Err(Error::unauthenticated(
                "this token's claims are wrong: missing field `doc` or `project`",
            ));
        }
    };
    Ok(Grant { role: claims.role, scope, author: Some(author), credential, expires: Some(claims.exp as u64) })
}

/// Returns the JSON of the header and of the claims, if the signature is right.
fn signed_parts(token: &str, secret: &str) -> Option<[Vec<u8>; 2]> {
    let (signed, signature) = token.rsplit_once('.')?;
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
    hmac::verify(&key, signed.as_bytes(), &BASE64.decode(signature).ok()?).ok()?;
    let (header, claims) = signed.split_once('.')?;
    Some([BASE64.decode(header).ok()?, BASE64.decode(claims).ok()?])
}
