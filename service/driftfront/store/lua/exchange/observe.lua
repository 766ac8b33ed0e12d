-- Learns from plays made elsewhere, whose records and tails the worker has packed.
-- An id is the field that remembers it, or zeros for none, and then a digest of the play.
-- A source is its digest and the batch's sequence number. Field `sources` has the highest number
-- of each of the latest 1,000, and that of this one goes to the evidence.
-- Reads and sets: those fields, and the queue `observed`. Adds to the entry.
-- Defines: observation_answers, observed (records, then tails), observed_count, observed_plays.
--
-- An answer an observation: L learned, D duplicate, K the id was used for something else.
local observation_answers, observed, observed_count, observed_plays = '', '', 0, 0

if same_revision and ARGV[8] and (ARGV[8] ~= '' or (ARGV[11] or '') ~= '') then
  local ID_SIZE, SOURCE_SIZE, MAX_SOURCES = OBSERVED_FIELD_SIZE + 8, 20, 1000
  local records, all_tails, ids, source = ARGV[8], ARGV[9] or '', ARGV[10] or '', ARGV[11] or ''
  local size = RECORD_SIZE + values_size
  local count = #records / size

  local function is_new_batch()
    local sources = get('sources') or ''
    local at = string.find(sources, sub(source, 1, 12), 1, true)
    local latest = at and sub(sources, at, at + SOURCE_SIZE - 1)
    local is_new = count > 0 and (not latest or read('<d', source, 13) > read('<d', latest, 13))
    evidence[#evidence + 1] = sub(is_new and source or latest or '', 13)
    if is_new then
      if at then sources = sub(sources, 1, at - 1) .. sub(sources, at + SOURCE_SIZE) end
      set('sources', sub(sources .. source, -MAX_SOURCES * SOURCE_SIZE))
    end
    return is_new
  end

  local function keep_the_new()
    forget_observations(now)
    local fields, answers, kept, kept_tails, remembered, tail_at = {}, {}, {}, {}, {}, 1
    for index = 1, count do
      fields[index] = sub(ids, (index - 1) * ID_SIZE + 1, index * ID_SIZE - 8)
    end
    local stored = call('HMGET', META, unpack(fields))
    for index, field in ipairs(fields) do
      local play, earlier = sub(ids, index * ID_SIZE - 7, index * ID_SIZE), changed[field]
      if earlier == nil then earlier = stored[index] end
      local tail_size = all_tails == '' and 0
        or read('<H', records, (index - 1) * size + RECORD_SIZE - 1)
      if earlier then
        answers[index] = earlier == play and 'D' or 'K'
      else
        answers[index] = 'L'
        kept[#kept + 1] = sub(records, (index - 1) * size + 1, index * size)
        if tail_size > 0 then
          kept_tails[#kept_tails + 1] = sub(all_tails, tail_at, tail_at + tail_size - 1)
        end
        if string.byte(field) ~= 0 then
          set(field, play)
          remembered[#remembered + 1] = field
        end
      end
      tail_at = tail_at + tail_size
    end
    if #remembered > 0 then push('observed', now + OBSERVATION_MEMORY, concat(remembered)) end
    return concat(answers), concat(kept), concat(kept_tails)
  end

  if source ~= '' and not is_new_batch() then
    observation_answers, all_tails = rep('D', count), ''
  elseif ids == '' then
    observation_answers, observed = rep('L', count), records
  else
    observation_answers, observed, all_tails = keep_the_new()
  end
  observed_count = #observed / size
  for at = CHOICE_AT + 5, #observed, size do
    observed_plays = observed_plays + read('<d', observed, at)
  end
  observed = observed .. all_tails
end
