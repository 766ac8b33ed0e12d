-- Apply rewards and cancellations. A report is a value for each objective, or none to cancel.
-- An answer a report: L learned, P pending, C cancelled, D duplicate, U unknown or too late,
-- K clashes with the stored record.
local report_answers = {}

if same_session and report_count > 0 then
  local ids, reports, size = cjson.decode(ARGV[7]), ARGV[8], #no_values
  local stored = call('HMGET', DECISIONS, unpack(ids))
  -- With a default, early learning would favour the outcomes that are reported over silence.
  local learns_at_once = defaults == no_values
  local overdue = next_close > 0 and next_close <= now

  local all_are_whole = not find(reports, MISSING, 1, true)

  local function apply(id, record, report)
    if not record or (overdue and read('<d', record, 2) + window_ms <= now) then return 'U' end
    local state = sub(record, 1, 1)
    local values, mask = values_and_mask(record, state)
    if report == no_values then
      if state == 'C' then return 'D' end
      if state == 'L' then return 'K' end
      update(id, settle(id, restated(record, 'C', values), mask))
      cancelled = cancelled + 1
      return 'C'
    end
    if state == 'C' then return 'K' end
    local merged, complete, clash = report, true, false
    if state ~= 'p' or find(report, MISSING, 1, true) then
      merged, complete, clash = merge(values, report)
    end
    if clash then return 'K' end
    if merged == values then return 'D' end
    if complete and learns_at_once then
      update(id, settle(id, restated(record, 'L', merged), mask))
      learned = learned + 1
      return 'L'
    end
    update(id, restated(record, 'r', merged) .. mask)
    return 'P'
  end

  for index = 1, report_count do
    local id = ids[index]
    local record, report = changed[id], sub(reports, (index - 1) * size + 1, index * size)
    if record == nil then record = stored[index] end
    local answer
    -- The usual case, spelt out for speed: the first report is whole, and all arms were eligible.
    if all_are_whole and learns_at_once and not overdue and record and #record == RECORD_SIZE then
      update(id, settle(id, 'L' .. sub(record, 2) .. report, ''))
      learned, answer = learned + 1, 'L'
    else
      answer = apply(id, record, report)
      if answer == 'K' then evidence[#evidence + 1] = record end
    end
    report_answers[index] = answer
  end
end
logged = logged + settled_count

