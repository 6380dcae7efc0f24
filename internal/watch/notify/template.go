package notify

import (
	"bytes"
	"errors"
	"fmt"
	"html"
	"mime"
	"net/url"
	"reflect"
	"strings"
	"text/template"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// These are strings that a template prints escaped, so that its author cannot forget to.
// They still compare and marshal as what they hold.
type (
	jsonText   string
	formText   string
	markupText string
)

func (t jsonText) String() string {
	quoted, _ := jsontext.AppendQuote(nil, string(t)) // It replaces invalid UTF-8, its only error.
	return string(quoted[1 : len(quoted)-1])
}

func (t formText) String() string   { return url.QueryEscape(string(t)) }
func (t markupText) String() string { return html.EscapeString(string(t)) }

// bodyTemplate turns a webhook's payload into the body that its receiver wants.
type bodyTemplate struct {
	template *template.Template
	escape   func(string) any
	isJSON   bool
}

func parseTemplate(text, contentType string) (*bodyTemplate, error) {
	mediaType, _, err := mime.ParseMediaType(contentType)
	if err != nil {
		return nil, errors.New("content_type is not a media type, such as text/plain")
	}
	t := &bodyTemplate{isJSON: strings.HasSuffix(mediaType, "json")}
	switch {
	case t.isJSON:
		t.escape = func(s string) any { return jsonText(s) }
	case mediaType == "application/x-www-form-urlencoded":
		t.escape = func(s string) any { return formText(s) }
	case strings.HasSuffix(mediaType, "xml") || mediaType == "text/html":
		t.escape = func(s string) any { return markupText(s) }
	default:
		t.escape = func(s string) any { return s }
	}

	functions := template.FuncMap{"json": func(value any) (string, error) {
		encoded, err := marshal(value)
		return string(encoded), err
	}}
	t.template, err = template.New("body").Option("missingkey=error").Funcs(functions).Parse(text)
	return t, err
}

func (t *bodyTemplate) render(payloadJSON []byte) ([]byte, error) {
	var data map[string]any
	if err := json.Unmarshal(payloadJSON, &data); err != nil {
		return nil, err
	}
	incidents, _ := data["incidents"].([]any)
	for _, incident := range incidents {
		addAbsentFields(incident.(map[string]any))
	}

	var body bytes.Buffer
	if err := t.template.Execute(&body, t.prepare(data)); err != nil {
		return nil, err
	}
	if t.isJSON && !jsontext.Value(body.Bytes()).IsValid() {
		return nil, errors.New("template: the result is not JSON; mend it, or set content_type")
	}
	if body.Len() > 2*maxWebhookBytes {
		return nil, fmt.Errorf("template: the result is over %d bytes", 2*maxWebhookBytes)
	}
	return body.Bytes(), nil
}

// addAbsentFields makes a change's optional fields empty, so that only a misspelt one is an error.
func addAbsentFields(incident map[string]any) {
	for field := range reflect.TypeFor[change]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if _, ok := incident[name]; ok {
			continue
		}
		incident[name] = ""
		if field.Type.Kind() == reflect.Slice {
			incident[name] = []any{}
		}
	}
}

// prepare gives every value in decoded JSON the type that prints it properly.
func (t *bodyTemplate) prepare(value any) any {
	switch v := value.(type) {
	case string:
		return t.escape(v)
	case float64:
		return int64(v)
	case []any:
		for i := range v {
			v[i] = t.prepare(v[i])
		}
	case map[string]any:
		for key := range v {
			v[key] = t.prepare(v[key])
		}
	}
	return value
}
