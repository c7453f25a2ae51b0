package api

import (
	"encoding"
	"encoding/json"
	"net/http"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// The OpenAPI 3.1 document is made from the routes and their Go types, so it
// cannot disagree with them.

type openAPI struct {
	Version string `json:"openapi"`
	Info    struct {
		Title   string `json:"title"`
		Version string `json:"version"`
	} `json:"info"`
	Paths      map[string]map[string]operation `json:"paths"` // by path and method
	Components struct {
		Schemas         map[string]*schema        `json:"schemas"`
		SecuritySchemes map[string]securityScheme `json:"securitySchemes"`
	} `json:"components"`
}

type operation struct {
	Summary     string                `json:"summary"`
	Parameters  []parameter           `json:"parameters,omitempty"`
	RequestBody *content              `json:"requestBody,omitempty"`
	Responses   map[string]*content   `json:"responses"`
	Security    []map[string][]string `json:"security"`
}

type parameter struct {
	Name     string `json:"name"`
	In       string `json:"in"`
	Required bool   `json:"required"`
	Schema   schema `json:"schema"`
}

type content struct {
	Description string           `json:"description,omitempty"`
	Content     map[string]media `json:"content"`
}

type media struct {
	Schema *schema `json:"schema,omitempty"`
}

type securityScheme struct {
	Type   string `json:"type"`
	Scheme string `json:"scheme"`
}

type schema struct {
	Ref                  string             `json:"$ref,omitempty"`
	Type                 string             `json:"type,omitempty"`
	Format               string             `json:"format,omitempty"`
	Items                *schema            `json:"items,omitempty"`
	Properties           map[string]*schema `json:"properties,omitempty"`
	AdditionalProperties *schema            `json:"additionalProperties,omitempty"`
}

// withOpenAPI adds the route of the document that describes routes and itself.
func withOpenAPI(routes []route) []route {
	document := sync.OnceValues(func() ([]byte, error) { return json.MarshalIndent(describe(routes), "", "  ") })
	routes = append(routes, handle("GET "+OpenAPIPath, "Download this description",
		func(*httpRequest, noBody) ([]byte, error) { return document() }, public, gives(jsonType)))
	return routes
}

var pathParameter = regexp.MustCompile(`\{(\w+)\}`)

func describe(routes []route) *openAPI {
	d := &openAPI{Version: "3.1.0", Paths: make(map[string]map[string]operation)}
	d.Info.Title, d.Info.Version = "pmibox", "1"
	d.Components.Schemas = make(map[string]*schema)
	d.Components.SecuritySchemes = map[string]securityScheme{"token": {"http", "bearer"}, "login": {"http", "basic"}}
	for _, rt := range routes {
		if d.Paths[rt.path] == nil {
			d.Paths[rt.path] = make(map[string]operation)
		}
		d.Paths[rt.path][strings.ToLower(rt.method)] = d.operation(rt)
	}
	return d
}

func (d *openAPI) operation(rt route) operation {
	failure := body{"application/problem+json", reflect.TypeFor[Problem]()}
	if rt.plainErrors {
		failure = body{mediaType: "text/plain"}
	}
	op := operation{
		Summary:     rt.summary,
		RequestBody: d.content(rt.in, ""),
		Responses: map[string]*content{
			strconv.Itoa(rt.status): d.content(rt.out, http.StatusText(rt.status)),
			"default":               d.content(failure, "A refusal or a failure, with its reason"),
		},
		Security: []map[string][]string{},
	}
	if rt.audience != anybody {
		op.Security = append(op.Security, map[string][]string{"token": {}}, map[string][]string{"login": {}})
	}
	for _, match := range pathParameter.FindAllStringSubmatch(rt.path, -1) {
		op.Parameters = append(op.Parameters, parameter{match[1], "path", true, schema{Type: "string"}})
	}
	for _, name := range rt.parameters {
		op.Parameters = append(op.Parameters, parameter{name, "query", false, schema{Type: "string"}})
	}
	return op
}

func (d *openAPI) content(b body, description string) *content {
	if b.mediaType == "" {
		return nil
	}
	var m media
	if b.json != nil {
		m.Schema = d.schema(b.json)
	}
	return &content{description, map[string]media{b.mediaType: m}}
}

// schemaType returns the JSON type that encoding/json gives t, or "" if it may be any.
func schemaType(t reflect.Type) string {
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[json.RawMessage]():
		return ""
	case kind == reflect.Pointer:
		return schemaType(t.Elem())
	case kind == reflect.String, t == reflect.TypeFor[[]byte](), t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return "string"
	case kind == reflect.Bool:
		return "boolean"
	case kind == reflect.Slice:
		return "array"
	case kind == reflect.Struct, kind == reflect.Map:
		return "object"
	}
	return "integer"
}

func (d *openAPI) schema(t reflect.Type) *schema {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	s := &schema{Type: schemaType(t)}
	switch {
	case t == reflect.TypeFor[time.Time]():
		s.Format = "date-time"
	case t == reflect.TypeFor[[]byte]():
		s.Format = "byte"
	case s.Type == "array":
		s.Items = d.schema(t.Elem())
	case t.Kind() == reflect.Map:
		s.AdditionalProperties = d.schema(t.Elem())
	case s.Type == "object":
		return d.object(t, s)
	}
	return s
}

// object describes a struct. One with a plain name becomes a component, which
// also lets it contain itself.
func (d *openAPI) object(t reflect.Type, s *schema) *schema {
	result := s
	if name := t.String(); t.Name() != "" && !strings.Contains(name, "[") {
		result = &schema{Ref: "#/components/schemas/" + name}
		if d.Components.Schemas[name] != nil {
			return result
		}
		d.Components.Schemas[name] = s
	}
	s.Properties = make(map[string]*schema)
	d.addFields(t, s.Properties)
	return result
}

func (d *openAPI) addFields(t reflect.Type, properties map[string]*schema) {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	for field := range t.Fields() {
		switch name, _, _ := strings.Cut(field.Tag.Get("json"), ","); {
		case name == "" && field.Anonymous:
			d.addFields(field.Type, properties)
		case name != "" && name != "-":
			properties[name] = d.schema(field.Type)
		}
	}
}
