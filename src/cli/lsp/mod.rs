//! `amlg lsp`, a server of the Language Server Protocol on the standard streams.

mod findings;
mod lines;
mod requests;
mod transport;
mod workspace;

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use clap::Args;
use lsp_server::{ErrorCode, Message, Notification, Request, Response, ResponseError};
use lsp_types::notification::{self as notice, Notification as _};
use lsp_types::request::{self, Request as _};
use serde_json::{Value, json};

use crate::arguments::Options;
use crate::{Failure, tell};
use lines::Unit;
use workspace::Workspace;

#[derive(Args)]
pub struct Lsp {
    /// Use the standard streams, as the server always does. Some editors pass this
    #[arg(long)]
    stdio: bool,
}

#[derive(PartialEq)]
enum Stage {
    Starting,
    Running,
    ShutDown,
}

struct Server<'a> {
    options: &'a Options,
    stage: Stage,
    workspace: Workspace,
}

type Answer<T> = Result<T, ResponseError>;

fn refusal(code: ErrorCode, message: impl ToString) -> ResponseError {
    ResponseError { code: code as i32, message: message.to_string(), data: None }
}

fn send(message: impl Into<Message>) -> io::Result<()> {
    message.into().write(&mut io::stdout().lock())
}

pub fn run(options: &Options, _: Lsp) -> Result<(), Failure> {
    let mut server = Server { options, stage: Stage::Starting, workspace: Workspace::default() };
    let inbox = transport::listen()?;
    loop {
        // Edits that have queued up are checked once, after the last of them.
        let waiting = inbox.try_recv().ok();
        if !matches!(&waiting, Some(Ok(Message::Notification(it))) if it.method == notice::DidChangeTextDocument::METHOD)
        {
            server.publish_findings()?;
        }
        match waiting.or_else(|| inbox.recv().ok()) {
            Some(Ok(Message::Request(Request { id, method, params }))) => {
                send(Response { id, response_result: guarded(|| server.answer(&method, params)) })?;
            }
            Some(Ok(Message::Notification(Notification { method, .. }))) if method == notice::Exit::METHOD => break,
            Some(Ok(Message::Notification(Notification { method, params }))) => {
                if let Err(error) = guarded(|| server.take_notice(&method, params)) {
                    tell(&format!("warning: ignored {method}: {}", error.message));
                }
            }
            Some(Ok(Message::Response(_))) => {}
            Some(Err(error)) => transport::reject(&error)?,
            None => break,
        }
    }
    if server.stage == Stage::ShutDown { Ok(()) } else { Err(Failure::Exit(1)) }
}

/// A fault of ours costs one answer, and not the editor's session.
fn guarded<T>(work: impl FnOnce() -> Answer<T>) -> Answer<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(refusal(ErrorCode::InternalError, "a bug in amlg")))
}

fn invalid(error: serde_json::Error) -> ResponseError {
    refusal(ErrorCode::InvalidParams, error)
}

impl Server<'_> {
    fn answer(&mut self, method: &str, params: Value) -> Answer<Value> {
        match (&self.stage, method) {
            (Stage::Starting, request::Initialize::METHOD) => Ok(self.initialize(&params)),
            (Stage::Starting, _) => Err(refusal(ErrorCode::ServerNotInitialized, "`initialize` has to come first")),
            (Stage::ShutDown, _) => Err(refusal(ErrorCode::InvalidRequest, "the server has been shut down")),
            (_, request::Initialize::METHOD) => {
                Err(refusal(ErrorCode::InvalidRequest, "the server is running already"))
            }
            (_, request::Shutdown::METHOD) => {
                self.stage = Stage::ShutDown;
                Ok(Value::Null)
            }
            (_, request::HoverRequest::METHOD) => self.serve::<request::HoverRequest>(params, Self::hover),
            (_, request::SignatureHelpRequest::METHOD) => {
                self.serve::<request::SignatureHelpRequest>(params, Self::signature)
            }
            (_, request::Completion::METHOD) => self.serve::<request::Completion>(params, Self::complete),
            (_, request::GotoDefinition::METHOD) => self.serve::<request::GotoDefinition>(params, Self::definition),
            (_, request::References::METHOD) => self.serve::<request::References>(params, Self::references),
            (_, request::DocumentSymbolRequest::METHOD) => {
                self.serve::<request::DocumentSymbolRequest>(params, Self::outline)
            }
            (_, request::WorkspaceSymbolRequest::METHOD) => {
                self.serve::<request::WorkspaceSymbolRequest>(params, Self::search)
            }
            (_, request::PrepareRenameRequest::METHOD) => {
                self.serve::<request::PrepareRenameRequest>(params, Self::prepare_rename)
            }
            (_, request::Rename::METHOD) => self.serve::<request::Rename>(params, Self::rename),
            (_, request::Formatting::METHOD) => self.serve::<request::Formatting>(params, Self::format),
            (_, request::CodeActionRequest::METHOD) => self.serve::<request::CodeActionRequest>(params, Self::fixes),
            _ => Err(refusal(ErrorCode::MethodNotFound, format!("there is no method {method}"))),
        }
    }

    fn serve<R: request::Request>(
        &mut self,
        params: Value,
        handle: fn(&mut Self, R::Params) -> Answer<R::Result>,
    ) -> Answer<Value> {
        let result = handle(self, serde_json::from_value(params).map_err(invalid)?)?;
        serde_json::to_value(result).map_err(|error| refusal(ErrorCode::InternalError, error))
    }

    fn initialize(&mut self, params: &Value) -> Value {
        // Only what is needed is read, so that a capability from a later version of the protocol does no harm.
        let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
        let offers_utf8 = list(&params["capabilities"]["general"]["positionEncodings"]).contains(&json!("utf-8"));
        let (unit, encoding) = if offers_utf8 { (Unit::Utf8, "utf-8") } else { (Unit::Utf16, "utf-16") };
        let folders = list(&params["workspaceFolders"]);
        let uris = folders.iter().map(|folder| &folder["uri"]).chain([&params["rootUri"]]);
        let folders = uris.filter_map(|uri| uri.as_str()?.parse().ok());
        (self.workspace, self.stage) = (Workspace::new(unit, folders), Stage::Running);
        json!({
            "serverInfo": {"name": "amlg", "version": env!("CARGO_PKG_VERSION")},
            "capabilities": {
                "positionEncoding": encoding,
                "textDocumentSync": {"openClose": true, "change": lsp_types::TextDocumentSyncKind::INCREMENTAL, "save": true},
                "hoverProvider": true,
                "signatureHelpProvider": {"triggerCharacters": [" ", "{"]},
                "completionProvider": {"triggerCharacters": ["(", "{", "\""]},
                "definitionProvider": true,
                "referencesProvider": true,
                "documentSymbolProvider": true,
                "workspaceSymbolProvider": true,
                "renameProvider": {"prepareProvider": true},
                "documentFormattingProvider": true,
                "codeActionProvider": {"codeActionKinds": ["quickfix", "source.fixAll"]},
            },
        })
    }

    fn take_notice(&mut self, method: &str, params: Value) -> Answer<()> {
        match method {
            _ if self.stage != Stage::Running => {}
            notice::DidOpenTextDocument::METHOD => {
                self.workspace.open(serde_json::from_value(params).map_err(invalid)?)
            }
            notice::DidChangeTextDocument::METHOD => {
                self.workspace.change(serde_json::from_value(params).map_err(invalid)?)
            }
            notice::DidCloseTextDocument::METHOD => {
                self.workspace.close(serde_json::from_value(params).map_err(invalid)?)
            }
            notice::DidSaveTextDocument::METHOD | notice::DidChangeWatchedFiles::METHOD => self.workspace.forget_disk(),
            _ => {}
        }
        Ok(())
    }
}
