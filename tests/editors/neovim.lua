-- Drives `amlg lsp` through Neovim's own client, with the settings that docs/editors.md gives.
-- From the repository's root, with amlg on the PATH: nvim --headless --clean -c "luafile tests/editors/neovim.lua"

local settings = table.concat(vim.fn.readfile("docs/editors.md"), "\n"):match("```lua\n(.-)```")

local function text(buffer)
  return table.concat(vim.api.nvim_buf_get_lines(buffer or 0, 0, -1, true), "\n")
end

local function expect(what, holds)
  assert(vim.wait(20000, holds, 20), "failed: " .. what .. "\n" .. text())
  io.stdout:write("ok: " .. what .. "\n")
end

local function has(part)
  return function() return text():find(part, 1, true) ~= nil end
end

local function move_to(pattern)
  vim.fn.cursor(1, 1)
  assert(vim.fn.search(pattern) > 0, pattern)
end

local function expect_popup(what, part)
  expect(what, function()
    for _, window in ipairs(vim.api.nvim_list_wins()) do
      if vim.api.nvim_win_get_config(window).relative ~= "" and text(vim.fn.winbufnr(window)):find(part, 1, true) then
        vim.api.nvim_win_close(window, true)
        return true
      end
    end
  end)
end

local function run()
  local folder = vim.fn.tempname()
  vim.fn.mkdir(folder)
  vim.cmd("cd " .. folder)
  vim.fn.writefile({ "{", "\t;In square metres.", "\tarea (declare {width 1 height 1} (* width height))", "}" }, "shapes.amlg")
  vim.fn.writefile({
    '@(append @(load "shapes.amlg") {',
    '\t.null (seq   "é😀" (prnt (call area {width 2}))',
    "\t\t(map (lambda [(current_value 1)]) [1 2])",
    "\t)",
    "})",
  }, "main.amlg")
  vim.fn.writefile({ "(fate_version 1)", "(set! missing 1)" }, "story.fate")
  loadstring(settings)()
  vim.ui.select = function(items, _, choose) choose(items[1]) end

  vim.cmd("edit main.amlg")
  local main = vim.api.nvim_get_current_buf()
  expect("a finding, at its column", function()
    local found = vim.diagnostic.get(0)[1]
    return found and vim.fn.getline(2):sub(found.col + 1, found.end_col) == "prnt"
  end)
  move_to("prnt")
  vim.lsp.buf.code_action()
  expect("its fix", has('"é😀" (print (call'))
  expect("no finding after the edit", function() return #vim.diagnostic.get(0) == 0 end)

  move_to("area")
  vim.lsp.buf.hover()
  expect_popup("a label's comment", "In square metres.")
  move_to("current_value")
  vim.lsp.buf.hover()
  expect_popup("the loop that is read", "Reads the `map` on line 3.")
  move_to("width")
  vim.lsp.buf.signature_help()
  expect_popup("a signature", "(call area {width 1 height 1})")

  vim.cmd([[2s/width 2/& /]])
  move_to("}))")
  local answers = vim.lsp.buf_request_sync(0, "textDocument/completion", vim.lsp.util.make_position_params(), 20000)
  local words = vim.lsp.util.text_document_completion_list_to_complete_items(answers[vim.g.amlg_client].result, "")
  expect("a parameter's completion", function() return #words == 1 and words[1].word == "height" end)

  vim.lsp.buf.formatting_sync(nil, 20000)
  expect("formatting", has('(seq "é😀" (print (call area {width 2}))'))
  move_to("width")
  vim.lsp.buf.rename("breadth")
  expect("a rename in both files", function()
    return has("{breadth 2}")() and text(vim.fn.bufnr("shapes.amlg")):find("(* breadth height)", 1, true) ~= nil
  end)
  move_to("area")
  vim.lsp.buf.definition()
  expect("a definition in a module", function() return vim.fn.expand("%:t") .. vim.fn.line(".") == "shapes.amlg3" end)
  vim.lsp.buf.references()
  expect("references", function() return #vim.fn.getqflist() == 2 end)
  vim.cmd("cclose | buffer " .. main)
  vim.lsp.buf.document_symbol()
  expect("an outline", function() return (vim.fn.getqflist()[2] or {}).text == "[Function] area" end)

  vim.cmd("cclose | edit story.fate")
  expect("a Fate error", function() return (vim.diagnostic.get(0)[1] or {}).lnum == 1 end)
end

local passed, failure = pcall(run)
io.stdout:write(passed and "passed\n" or failure .. "\n")
vim.cmd(passed and "qall!" or "cquit")
