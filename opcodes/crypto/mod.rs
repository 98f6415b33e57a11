//! Signatures and authenticated encryption, with the keys and messages of NaCl.

use crypto_secretbox::aead::Aead;
use crypto_secretbox::consts::U10;
use crypto_secretbox::{KeyInit, Nonce, XSalsa20Poly1305};
use ed25519_dalek::{Signature, Signer, SigningKey, Verifier, VerifyingKey};
use x25519_dalek::{X25519_BASEPOINT_BYTES, x25519};

use super::prelude::*;

#[rustfmt::skip]
pub(super) const FAMILY: Family = Family {
    manual: include_str!("manual.md"),
    opcodes: &[
        Spec::pure("crypto_sign", signature!(message: String, secret_key: String -> String), sign).drawn(208, 0.01),
        Spec::pure("crypto_sign_verify", signature!(message: String, public_key: String, signature: String -> Bool),
            verify).drawn(209, 0.01),
        Spec::pure("encrypt", signature!(message: String, key: String, [nonce: String], [secret_key: String] -> String),
            encrypt).drawn(210, 0.01),
        Spec::pure("decrypt", signature!(message: String, key: String, [nonce: String], [secret_key: String] -> String),
            decrypt).drawn(211, 0.01),
    ],
};

/// A multiplication on the curve takes about as long as this many steps.
const CURVE_WORK: usize = 5000;

/// Evaluates the first few operands to strings, and counts the work of reading and copying them.
fn strings<const N: usize>(machine: &mut Machine, operands: &[Node]) -> Eval<[Node; N]> {
    let mut strings = [Node::NULL; N];
    for (string, operand) in strings.iter_mut().zip(operands) {
        *string = machine.string(operand)?;
        machine.reserve_bytes(2 * bytes(string).len())?;
    }
    Ok(strings)
}

/// Null reads as no bytes.
fn bytes(string: &Node) -> &[u8] {
    string.as_bytes().unwrap_or_default()
}

fn sized<const N: usize>(string: &Node) -> Option<[u8; N]> {
    bytes(string).try_into().ok()
}

fn sign(machine: &mut Machine, operands: &[Node]) -> Eval {
    if operands.len() < 2 {
        return Ok(Node::NULL);
    }
    let [message, key] = strings(machine, operands)?;
    machine.work(CURVE_WORK)?;
    let key = sized(&key).and_then(|key| SigningKey::from_keypair_bytes(&key).ok());
    Ok(key.map_or(Node::text(""), |key| Node::text(key.sign(bytes(&message)).to_bytes())))
}

fn verify(machine: &mut Machine, operands: &[Node]) -> Eval {
    if operands.len() < 3 {
        return Ok(Node::NULL);
    }
    let [message, key, signature] = strings(machine, operands)?;
    machine.work(CURVE_WORK)?;
    let key = sized(&key).and_then(|key| VerifyingKey::from_bytes(&key).ok());
    let signature = Signature::from_slice(bytes(&signature)).ok();
    Ok(Node::bool(key.zip(signature).is_some_and(|(key, signature)| key.verify(bytes(&message), &signature).is_ok())))
}

fn encrypt(machine: &mut Machine, operands: &[Node]) -> Eval {
    with_cipher(machine, operands, |cipher, nonce, message| cipher.encrypt(nonce, message).ok())
}

fn decrypt(machine: &mut Machine, operands: &[Node]) -> Eval {
    with_cipher(machine, operands, |cipher, nonce, message| cipher.decrypt(nonce, message).ok())
}

/// A key of the wrong size, or a failure of `run`, gives the empty string.
fn with_cipher(
    machine: &mut Machine,
    operands: &[Node],
    run: fn(XSalsa20Poly1305, &Nonce, &[u8]) -> Option<Vec<u8>>,
) -> Eval {
    if operands.len() < 2 {
        return Ok(Node::NULL);
    }
    let [message, key, given_nonce, secret_key] = strings(machine, operands)?;
    let key = if bytes(&secret_key).is_empty() {
        sized(&key)
    } else {
        machine.work(CURVE_WORK)?;
        sized(&key).zip(sized(&secret_key)).map(|(public_key, secret_key)| shared_key(public_key, secret_key))
    };
    let mut nonce = Nonce::default();
    nonce.iter_mut().zip(bytes(&given_nonce)).for_each(|(byte, given)| *byte = *given);
    let result = key.and_then(|key| run(XSalsa20Poly1305::new(&key.into()), &nonce, bytes(&message)));
    Ok(Node::text(result.unwrap_or_default()))
}

/// The key on which the two sides of NaCl's `crypto_box` agree.
fn shared_key(public_key: [u8; 32], secret_key: [u8; 32]) -> [u8; 32] {
    salsa20::hsalsa::<U10>(&x25519(secret_key, public_key).into(), &Default::default()).into()
}

pub(super) fn sign_key_pair(machine: &mut Machine, _: &Node) -> Eval {
    key_pair(machine, |secret| {
        let key = SigningKey::from_bytes(&secret);
        [Node::text(key.verifying_key()), Node::text(key.to_keypair_bytes())]
    })
}

pub(super) fn encrypt_key_pair(machine: &mut Machine, _: &Node) -> Eval {
    key_pair(machine, |secret| [x25519(secret, X25519_BASEPOINT_BYTES), secret].map(Node::text))
}

/// Secrets come from the operating system, never from the stream that a seed repeats.
fn key_pair(machine: &mut Machine, derive: fn([u8; 32]) -> [Node; 2]) -> Eval {
    machine.work(CURVE_WORK)?;
    let mut secret = [0; 32];
    Ok(getrandom::fill(&mut secret).map(|()| Node::from_items(derive(secret))).unwrap_or_default())
}
