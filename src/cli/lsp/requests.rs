//! The requests that an [`Analysis`] answers.

use amlg::analysis::{Analysis, Kind, Symbol};
use lsp_server::{ErrorCode, ResponseError};
use lsp_types::{
    CompletionItem, CompletionItemKind, CompletionParams, CompletionResponse, DocumentSymbol, DocumentSymbolParams,
    DocumentSymbolResponse, Documentation, GotoDefinitionParams, GotoDefinitionResponse, Hover, HoverContents,
    HoverParams, Location, MarkupContent, MarkupKind, OneOf, ParameterInformation, ParameterLabel,
    PrepareRenameResponse, Range, ReferenceParams, RenameParams, SignatureHelp, SignatureHelpParams,
    SignatureInformation, SymbolKind, TextDocumentPositionParams, TextEdit, WorkspaceEdit, WorkspaceSymbol,
    WorkspaceSymbolParams, WorkspaceSymbolResponse,
};

use super::lines::Lines;
use super::{Answer, Server, refusal};

const MOST_SYMBOLS_FOUND: usize = 1000;

impl Server<'_> {
    fn at(&mut self, place: &TextDocumentPositionParams, thorough: bool) -> Option<(Analysis, &Lines, usize)> {
        let (analysis, document) = self.workspace.analyse(&place.text_document.uri, thorough)?;
        Some((analysis, &document.lines, document.lines.offset(place.position)))
    }

    pub(super) fn hover(&mut self, params: HoverParams) -> Answer<Option<Hover>> {
        let Some((analysis, lines, offset)) = self.at(&params.text_document_position_params, false) else {
            return Ok(None);
        };
        Ok(analysis.hover(offset).map(|(span, text)| Hover {
            contents: HoverContents::Markup(markdown(text)),
            range: Some(lines.range(span.range())),
        }))
    }

    pub(super) fn signature(&mut self, params: SignatureHelpParams) -> Answer<Option<SignatureHelp>> {
        let found = self.at(&params.text_document_position_params, false);
        let Some(signature) = found.and_then(|(analysis, _, offset)| analysis.signature(offset)) else {
            return Ok(None);
        };
        let parameters = signature.parameters.iter().map(|name| {
            let ends = [name.start, name.end].map(|end| self.workspace.unit.width(&signature.text.as_bytes()[..end]));
            ParameterInformation { label: ParameterLabel::LabelOffsets(ends), documentation: None }
        });
        let parameters = Some(parameters.collect());
        // To leave it out would mean the first.
        let active_parameter = Some(signature.active.unwrap_or(signature.parameters.len()) as u32);
        let (label, documentation) = (signature.text, documentation(signature.documentation));
        let signatures = vec![SignatureInformation { label, documentation, parameters, active_parameter }];
        Ok(Some(SignatureHelp { signatures, active_signature: Some(0), active_parameter }))
    }

    pub(super) fn complete(&mut self, params: CompletionParams) -> Answer<Option<CompletionResponse>> {
        let Some((analysis, lines, offset)) = self.at(&params.text_document_position, false) else { return Ok(None) };
        let items = analysis.completions(offset).into_iter().enumerate().map(|(rank, word)| CompletionItem {
            kind: Some(kinds(word.kind).0),
            detail: Some(word.detail).filter(|detail| !detail.is_empty()),
            documentation: documentation(word.documentation),
            sort_text: Some(format!("{rank:06}")),
            text_edit: Some(TextEdit::new(lines.range(word.range), word.name.clone()).into()),
            label: word.name,
            ..CompletionItem::default()
        });
        Ok(Some(CompletionResponse::Array(items.collect())))
    }

    pub(super) fn definition(&mut self, params: GotoDefinitionParams) -> Answer<Option<GotoDefinitionResponse>> {
        let spans =
            self.at(&params.text_document_position_params, false).map(|(analysis, _, at)| analysis.definitions(at));
        Ok(spans.map(|spans| self.workspace.locate(&spans).into()))
    }

    pub(super) fn references(&mut self, params: ReferenceParams) -> Answer<Option<Vec<Location>>> {
        let Some((analysis, _, offset)) = self.at(&params.text_document_position, true) else { return Ok(None) };
        let mut spans = analysis.references(offset);
        if !params.context.include_declaration {
            let place = |span: &amlg::Span| (span.source().name().to_owned(), span.range());
            let definitions: std::collections::HashSet<_> = analysis.definitions(offset).iter().map(place).collect();
            spans.retain(|span| !definitions.contains(&place(span)));
        }
        Ok(Some(self.workspace.locate(&spans)))
    }

    pub(super) fn prepare_rename(
        &mut self,
        params: TextDocumentPositionParams,
    ) -> Answer<Option<PrepareRenameResponse>> {
        let Some((analysis, lines, offset)) = self.at(&params, true) else { return Ok(None) };
        // The cursor may be on a quote.
        let is_here = |span: &amlg::Span| {
            span.source().name() == lines.source.name()
                && span.range().start <= offset + 1
                && offset <= span.range().end + 1
        };
        let Some(name) = analysis.references(offset).into_iter().find(is_here) else { return Ok(None) };
        analysis.rename(offset, &String::from_utf8_lossy(&lines.source.text()[name.range()])).map_err(declined)?;
        Ok(Some(PrepareRenameResponse::Range(lines.range(name.range()))))
    }

    pub(super) fn rename(&mut self, params: RenameParams) -> Answer<Option<WorkspaceEdit>> {
        let Some((analysis, _, offset)) = self.at(&params.text_document_position, true) else { return Ok(None) };
        let (spans, mut edit) =
            (analysis.rename(offset, &params.new_name).map_err(declined)?, WorkspaceEdit::default());
        for Location { uri, range } in self.workspace.locate(&spans) {
            edit.changes
                .get_or_insert_default()
                .entry(uri)
                .or_default()
                .push(TextEdit::new(range, params.new_name.clone()));
        }
        Ok(Some(edit))
    }

    pub(super) fn outline(&mut self, params: DocumentSymbolParams) -> Answer<Option<DocumentSymbolResponse>> {
        let found = self.workspace.analyse(&params.text_document.uri, false);
        Ok(found.map(|(analysis, document)| nested(analysis.outline(), &document.lines, None).into()))
    }

    /// Finds the labels and functions whose names have the letters of the query, in order.
    pub(super) fn search(&mut self, params: WorkspaceSymbolParams) -> Answer<Option<WorkspaceSymbolResponse>> {
        let (query, mut found) = (params.query.to_lowercase(), Vec::new());
        for source in self.workspace.sources() {
            let mut waiting = Analysis::new(&source, [], |_| None).outline();
            while let Some(mut symbol) = waiting.pop().filter(|_| found.len() < MOST_SYMBOLS_FOUND) {
                waiting.append(&mut symbol.children);
                let name = symbol.name.to_lowercase();
                let mut letters = name.chars();
                if matches!(symbol.kind, Kind::Label | Kind::Function)
                    && query.chars().all(|it| letters.any(|letter| letter == it))
                {
                    found.push(symbol);
                }
            }
        }
        found.sort_by(|a, b| a.name.cmp(&b.name));
        let locations = self.workspace.locate(&found.iter().map(|symbol| symbol.span.clone()).collect::<Vec<_>>());
        let symbols = found.into_iter().zip(locations).map(|(symbol, location)| WorkspaceSymbol {
            kind: kinds(symbol.kind).1,
            name: symbol.name,
            location: OneOf::Left(location),
            tags: None,
            container_name: None,
            data: None,
        });
        Ok(Some(WorkspaceSymbolResponse::Nested(symbols.collect())))
    }
}

/// An outline can point only into its own document, so what a module defines is shown at the module's `path`.
fn nested(symbols: Vec<Symbol>, lines: &Lines, path: Option<Range>) -> Vec<DocumentSymbol> {
    let convert = |symbol: Symbol| {
        let [range, selection_range] =
            [symbol.extent, symbol.span].map(|it| path.unwrap_or_else(|| lines.range(it.range())));
        let path = path.or((symbol.kind == Kind::Module).then_some(selection_range));
        let children = Some(nested(symbol.children, lines, path)).filter(|children| !children.is_empty());
        // Clients reject a blank name.
        let name = if symbol.name.trim().is_empty() { format!("{:?}", symbol.name) } else { symbol.name };
        let kind = kinds(symbol.kind).1;
        #[expect(deprecated, reason = "the field has no default")]
        DocumentSymbol { name, kind, range, selection_range, children, detail: None, tags: None, deprecated: None }
    };
    symbols.into_iter().map(convert).collect()
}

fn kinds(kind: Kind) -> (CompletionItemKind, SymbolKind) {
    match kind {
        Kind::Opcode => (CompletionItemKind::KEYWORD, SymbolKind::OPERATOR),
        Kind::Constant => (CompletionItemKind::CONSTANT, SymbolKind::CONSTANT),
        Kind::Label => (CompletionItemKind::FIELD, SymbolKind::FIELD),
        Kind::Function => (CompletionItemKind::FUNCTION, SymbolKind::FUNCTION),
        Kind::Parameter => (CompletionItemKind::PROPERTY, SymbolKind::VARIABLE),
        Kind::Module => (CompletionItemKind::MODULE, SymbolKind::MODULE),
        _ => (CompletionItemKind::VARIABLE, SymbolKind::VARIABLE),
    }
}

fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

fn documentation(text: String) -> Option<Documentation> {
    (!text.is_empty()).then(|| Documentation::MarkupContent(markdown(text)))
}

fn declined(error: amlg::Error) -> ResponseError {
    refusal(ErrorCode::RequestFailed, error)
}
