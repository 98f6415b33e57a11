//! Diagnostics, their fixes, and formatting.

use amlg::{Finding, Source};
use imara_diff::{Algorithm, Diff, InternedInput};
use lsp_server::Notification;
use lsp_types::notification::{Notification as _, PublishDiagnostics};
use lsp_types::{
    CodeAction, CodeActionKind, CodeActionParams, CodeActionResponse, Diagnostic, DiagnosticRelatedInformation,
    DiagnosticSeverity, DocumentFormattingParams, NumberOrString, PublishDiagnosticsParams, Range, TextEdit, Uri,
    WorkspaceEdit,
};

use super::workspace::Document;
use super::{Answer, Server, guarded, send};

impl Server<'_> {
    /// Checks each document that has changed.
    pub(super) fn publish_findings(&mut self) -> std::io::Result<()> {
        let publish = |uri: Uri, diagnostics, version| {
            send(Notification::new(
                PublishDiagnostics::METHOD.into(),
                PublishDiagnosticsParams { uri, diagnostics, version },
            ))
        };
        for uri in std::mem::take(&mut self.workspace.closed) {
            publish(uri, Vec::new(), None)?;
        }
        while let Some((key, document)) = self.workspace.documents.iter().find(|(_, it)| it.findings.is_none()) {
            let (key, (findings, diagnostics)) =
                (key.clone(), guarded(|| Ok(self.check(document))).unwrap_or_default());
            publish(document.uri.clone(), diagnostics, Some(document.version))?;
            self.workspace.documents.entry(key).and_modify(|document| document.findings = Some(findings));
        }
        Ok(())
    }

    fn check(&self, document: &Document) -> (Vec<Finding>, Vec<Diagnostic>) {
        if document.is_fate {
            let error = self.options.engine().lower_fate(&document.lines.source).err();
            return (Vec::new(), error.iter().map(|error| self.fate_diagnostic(document, error)).collect());
        }
        let findings = document.lines.source.check(self.options.compat());
        let diagnostics = findings.iter().map(|finding| diagnostic(document, finding)).collect();
        (findings, diagnostics)
    }

    /// An error in an included file is shown at the start of this one.
    fn fate_diagnostic(&self, document: &Document, error: &amlg::Error) -> Diagnostic {
        let (span, plain) = (error.span(), with_hint(error.message(), error.hint()));
        let (range, message, related_information) = match span {
            Some(span) if span.source().name() == document.lines.source.name() => {
                (document.lines.range(span.range()), plain, None)
            }
            _ => {
                let places = self.workspace.locate(span.as_slice()).into_iter();
                let related = places.map(|location| DiagnosticRelatedInformation { location, message: plain.clone() });
                (Range::default(), with_hint(&error.to_string(), error.hint()), Some(related.collect()))
            }
        };
        let (severity, source) = (Some(DiagnosticSeverity::ERROR), Some("amlg".into()));
        Diagnostic { range, severity, source, message, related_information, ..Diagnostic::default() }
    }

    pub(super) fn fixes(&mut self, params: CodeActionParams) -> Answer<Option<CodeActionResponse>> {
        let Some(document) = self.workspace.amalgam(&params.text_document.uri) else { return Ok(None) };
        let findings = document.findings.as_deref().unwrap_or_default();
        let is_wanted = |kind: &CodeActionKind| {
            let covers = |wanted: &CodeActionKind| kind.as_str().starts_with(wanted.as_str());
            params.context.only.as_ref().is_none_or(|only| only.iter().any(covers))
        };
        let action = |title: &str, kind, edits| CodeAction {
            title: title.into(),
            kind: Some(kind),
            edit: Some(WorkspaceEdit::new([(document.uri.clone(), edits)].into())),
            ..CodeAction::default()
        };
        let (mut actions, mut is_at_old_code) = (Vec::new(), false);
        for finding in findings.iter().filter(|it| !it.edits().is_empty() && is_wanted(&CodeActionKind::QUICKFIX)) {
            let diagnostic = diagnostic(document, finding);
            if diagnostic.range.start <= params.range.end && params.range.start <= diagnostic.range.end {
                let edits = finding.edits().iter().map(|edit| {
                    TextEdit::new(document.lines.between(edit.position(), edit.end()), document.spell(edit.text()))
                });
                let fix = action(finding.fix(), CodeActionKind::QUICKFIX, edits.collect());
                actions.push(CodeAction {
                    diagnostics: Some(vec![diagnostic]),
                    is_preferred: Some(finding.is_safe()),
                    ..fix
                });
                is_at_old_code |= finding.is_safe();
            }
        }
        // Editors ask at every move of the cursor, and this takes many passes.
        if (is_at_old_code || params.context.only.is_some())
            && is_wanted(&CodeActionKind::SOURCE_FIX_ALL)
            && findings.iter().any(Finding::is_safe)
            && let Ok((fixed, _)) = document.lines.source.fix(self.options.compat())
        {
            actions.push(action("make every safe fix", CodeActionKind::SOURCE_FIX_ALL, changes(document, &fixed)));
        }
        Ok(Some(actions.into_iter().map(Into::into).collect()))
    }

    /// Text with a syntax error is left alone. The error is on show already, and editors format on every save.
    pub(super) fn format(&mut self, params: DocumentFormattingParams) -> Answer<Option<Vec<TextEdit>>> {
        let document = self.workspace.amalgam(&params.text_document.uri);
        Ok(document.and_then(|document| Some(changes(document, &document.lines.source.format().ok()?))))
    }
}

fn with_hint(message: &str, hint: &str) -> String {
    if hint.is_empty() { message.into() } else { format!("{message}\n{hint}") }
}

fn diagnostic(document: &Document, finding: &Finding) -> Diagnostic {
    Diagnostic {
        range: document.lines.between(finding.position(), finding.end()),
        severity: Some(if finding.is_error() { DiagnosticSeverity::ERROR } else { DiagnosticSeverity::WARNING }),
        code: Some(NumberOrString::String(finding.rule().into())),
        source: Some("amlg".into()),
        message: with_hint(finding.message(), finding.fix()),
        ..Diagnostic::default()
    }
}

/// Only the lines that differ are replaced, so that the cursor and marks stay where they are.
fn changes(document: &Document, new: &Source) -> Vec<TextEdit> {
    let lines = InternedInput::new(document.lines.source.text(), new.text());
    let diff = Diff::compute(Algorithm::Myers, &lines);
    let edits = diff.hunks().map(|hunk| {
        let added = &lines.after[hunk.after.start as usize..hunk.after.end as usize];
        let text: Vec<u8> = added.iter().flat_map(|&line| lines.interner[line]).copied().collect();
        let range = document.lines.start_of(hunk.before.start)..document.lines.start_of(hunk.before.end);
        TextEdit::new(document.lines.range(range), document.spell(&String::from_utf8_lossy(&text)))
    });
    edits.collect()
}
