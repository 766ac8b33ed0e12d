-- Applies one reward or cancellation, in whatever state its decision is. settle_reports.lua
-- calls it, and explains the answers.
-- Reads: units. Sets: the decision's record, and the events of its unit. Adds to the entry.
-- Defines: report_applier, which makes the function that does so. Most exchanges never need it.
local function report_applier()
  local BY_UNIT, HAS_EVENT, UNLESS_USED = 1, 2, 4

  local function finish(field, record, state, values, tail)
    set(field, settle(field, record, state, values, tail))
    return state
  end

  local function cancel(field, record, state, unless_used, values, tail)
    if state == 'C' then return 'D' end
    if unless_used then
      if state == 'p' then set(field, 'u' .. sub(record, 2)) end
      return state == 'L' and 'L' or 'P'
    end
    if state == 'L' then return 'K' end
    return finish(field, record, 'C', values, tail)
  end

  -- Both with the combined value of each objective that has a rule, and whether the report had
  -- such an objective. Nil if a sum would leave its range.
  local function combine(values, report)
    local any = false
    for index = 1, rules.objectives do
      local from, to = 8 * index - 7, 8 * index
      local rule, low, high = read('<c1dd', rules.combining, 17 * index - 16)
      local earlier, value = sub(values, from, to), sub(report, from, to)
      if rule ~= '-' and value ~= MISSING then
        any = true
        if earlier ~= MISSING and rule ~= 'l' then
          local a, b = read('<d', earlier), (read('<d', value))
          local combined = rule == 's' and a + b or math.max(a, b)
          if rule == 's' and (combined < low or combined > high) then return nil end
          value = pack('<d', combined)
        end
        values = sub(values, 1, from - 1) .. value .. sub(values, to + 1)
        report = sub(report, 1, from - 1) .. value .. sub(report, to + 1)
      end
    end
    return values, report, any
  end

  local function reward(field, record, state, report, event, values, deadline, events, tail, owner)
    if state == 'C' then return 'K' end
    local combines = false
    if rules.combining ~= '' then
      local at = event and string.find(events, sub(event, 1, 8), 1, true)
      if at then return sub(events, at, at + EVENT_SIZE - 1) == event and 'D' or 'E' end
      values, report, combines = combine(values, report)
      if not values then return 'R' end
      if combines and event then
        if #events >= MAX_EVENTS * EVENT_SIZE then return 'M' end
        events = events .. event
      end
    end
    local merged, complete, clash = merge(values, report)
    if clash then return 'K' end
    if merged == values and not combines then return 'D' end
    if complete and rules.learns_at_once then return finish(field, record, 'L', merged, tail) end
    set(field, 'r' .. sub(record, 2, RECORD_SIZE) .. merged .. pack('<I6H', deadline, #events)
      .. events .. tail .. owner)
    return 'P'
  end

  return function(field, record, report, mark)
    local flags = mark == '' and 0 or string.byte(mark)
    local event = bit.band(flags, HAS_EVENT) > 0 and sub(mark, 14)
    local digest = bit.band(flags, BY_UNIT) > 0 and sub(mark, 2, 13)
    local unit = digest and find_unit(digest)
    if digest then
      if not unit then return 'U' end
      field, record = unit.fields[1], unit_record(unit, 1)
      -- A retry must not reach a decision that the unit has been given since.
      local recalled = event and recall(unit, event, record)
      if recalled then return recalled end
      if #unit.fields > 1 and is_present(unit) then return 'S' end
    end
    if not record then return 'U' end
    local state = sub(record, 1, 1)
    local values, deadline, events, tail, owner = open_parts(record, state)
    -- An exchange closes only so many windows, so a record may outlast its deadline.
    if deadline <= now then return 'U' end
    local answer = report == no_values
      and cancel(field, record, state, bit.band(flags, UNLESS_USED) > 0, values, tail)
      or reward(field, record, state, report, event, values, deadline, events, tail, owner)
    if answer == 'K' or answer == 'R' then
      add_evidence(record)
    elseif event and unit and answer ~= 'E' and answer ~= 'M' then
      remember(digest, event, record, unit.deadline)
    elseif event and owner ~= '' and (answer == 'L' or answer == 'P' or answer == 'C') then
      remember(owner, event, record, deadline)
    end
    return answer
  end
end
