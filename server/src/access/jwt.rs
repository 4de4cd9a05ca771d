//! JWTs, which an application signs for its own users. They are always verified as HS256, whatever their header
//! says.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
use ring::hmac;
use serde::Deserialize;

use super::Role;
use super::grant::{Grant, Scope, fingerprint};
use crate::error::{Error, Result};
use crate::{names, system};

/// Seconds by which the signer's clock may be ahead.
const LEEWAY: f64 = 60.0;

#[derive(Deserialize)]
struct Claims {
    sub: String,
    name: Option<String>,
    doc: String,
    role: Role,
    exp: f64,
    nbf: Option<f64>,
}

pub fn verify(token: &str, secret: &str) -> Result<Grant> {
    let claims = signed_claims(token, secret)
        .ok_or_else(|| Error::unauthenticated("this token is not signed with the server's HS256 secret"))?;
    let claims: Claims = serde_json::from_slice(&claims)
        .map_err(|error| Error::unauthenticated(format!("this token's claims are wrong: {error}")))?;
    if claims.nbf.is_some_and(|start| start > system::now() as f64 + LEEWAY) {
        return Err(Error::unauthenticated("this token is not valid yet"));
    }
    let credential = fingerprint(&format!("user {}", claims.sub));
    let author = claims.name.unwrap_or(claims.sub);
    names::check_text("user's name", &author).map_err(Error::unauthenticated)?;
    let scope = if claims.doc == "*" { Scope::Everything } else { Scope::Name(claims.doc) };
    Ok(Grant { role: claims.role, scope, author: Some(author), credential, expires: Some(claims.exp as u64) })
}

/// Returns the JSON of the claims if the signature is right.
fn signed_claims(token: &str, secret: &str) -> Option<Vec<u8>> {
    let (signed, signature) = token.rsplit_once('.')?;
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
    hmac::verify(&key, signed.as_bytes(), &BASE64.decode(signature).ok()?).ok()?;
    BASE64.decode(signed.split_once('.')?.1).ok()
}
