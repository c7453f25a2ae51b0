package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/pmibox/pmibox/directory/access"
)

const (
	maxJSON = 4 << 20
	maxFile = 16 << 20 // a policy, or a batch

	jsonType = "application/json"
)

// A route is one operation, with all that the OpenAPI document says of it.
type route struct {
	method, path, summary string
	audience              audience
	status                int      // of success
	parameters            []string // of the query
	in, out               body
	maxBody               int64 // if it is not the usual one
	plainErrors           bool  // as AuthZEN has them
	serve                 func(*httpRequest) error
}

// A body is JSON of a Go type, a file of a media type, or nothing.
type body struct {
	mediaType string
	json      reflect.Type
}

// An option changes a route from its defaults: it needs a login and answers 200.
type option func(*route)

func public(rt *route)  { rt.audience = anybody }
func created(rt *route) { rt.status = http.StatusCreated }

func query(names ...string) option {
	return func(rt *route) { rt.parameters = append(rt.parameters, names...) }
}

// paged declares the query parameters that [httpRequest.paging] reads.
var paged = query("after", "limit")

// upTo raises the limit of the body for the administrator.
func upTo(size int64) option { return func(rt *route) { rt.maxBody = size } }

func takes(mediaType string) option { return func(rt *route) { rt.in.mediaType = mediaType } }
func gives(mediaType string) option { return func(rt *route) { rt.out.mediaType = mediaType } }

// noBody is the input of a handler whose request has no body. A []byte, as input or
// output, is a file. Any other type is JSON.
type noBody struct{}

// handle makes a route of a pattern, "METHOD PATH", and a typed handler.
func handle[In, Out any](pattern, summary string, handler func(*httpRequest, In) (Out, error), options ...option) route {
	rt := route{summary: summary, status: http.StatusOK, in: bodyOf[In](), out: bodyOf[Out]()}
	rt.method, rt.path, _ = strings.Cut(pattern, " ")
	for _, apply := range options {
		apply(&rt)
	}
	rt.serve = func(req *httpRequest) error {
		var in In
		if err := req.read(&in, rt); err != nil {
			return err
		}
		out, err := handler(req, in)
		if err != nil || req.answered {
			return err
		}
		return req.write(out, rt)
	}
	return rt
}

func bodyOf[T any]() body {
	switch t := reflect.TypeFor[T](); t {
	case reflect.TypeFor[noBody]():
		return body{}
	case reflect.TypeFor[[]byte]():
		return body{mediaType: "application/octet-stream"}
	default:
		return body{jsonType, t}
	}
}

func (req *httpRequest) read(into any, rt route) (err error) {
	if rt.maxBody > 0 && req.Store.RequireAdmin(req.caller, "send so much") != nil {
		rt.maxBody = 0 // the handler refuses them
	}
	switch into := into.(type) {
	case *noBody:
		return nil
	case *[]byte:
		*into, err = req.readAll(max(maxFile, rt.maxBody), "file")
		return err
	}
	content, err := req.readAll(max(maxJSON, rt.maxBody), "JSON body")
	if err != nil {
		return err
	}
	content = bytes.TrimPrefix(content, []byte("\ufeff"))
	if rt.plainErrors {
		return decodeAuthZEN(req.r, content, into)
	}
	if len(bytes.TrimSpace(content)) == 0 {
		return nil // every field is optional, or its handler says which is missing
	}
	// Unknown fields are refused, since one may be a misspelt limit such as "not_after".
	decoder := json.NewDecoder(bytes.NewReader(content))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return badJSON(err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return access.Refuse(access.Invalid, "the body goes on after its JSON object")
	}
	return nil
}

func (req *httpRequest) readAll(limit int64, what string) ([]byte, error) {
	content, err := io.ReadAll(http.MaxBytesReader(req.w, req.r.Body, limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, access.Refuse(access.TooLarge, "the %s is larger than the limit of %d MiB", what, limit>>20)
	}
	if err != nil {
		return nil, access.Refuse(access.Invalid, "the body cannot be read: %v", err)
	}
	return content, nil
}

func badJSON(err error) error {
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		// The rest of the field's path may name embedded Go types.
		what, field := "the body", mismatch.Field[strings.LastIndex(mismatch.Field, ".")+1:]
		if field != "" {
			what = strconv.Quote(field)
		}
		return access.RefuseField(field, "%s must be of the type %s, not %s", what, schemaType(mismatch.Type), mismatch.Value)
	}
	if bad, ok := errors.AsType[*time.ParseError](err); ok {
		return access.Refuse(access.Invalid, "%.40q is no RFC 3339 time: write it like 2030-01-31T12:00:00Z", bad.Value)
	}
	if strings.HasPrefix(err.Error(), "Time.UnmarshalJSON") { // package time gives this one no type
		return access.Refuse(access.Invalid, `a time must be a string: write it like "2030-01-31T12:00:00Z"`)
	}
	return access.Refuse(access.Invalid, "the body is not the JSON that %s describes: %s", OpenAPIPath, strings.TrimPrefix(err.Error(), "json: "))
}

func (req *httpRequest) write(out any, rt route) (err error) {
	content, isFile := out.([]byte)
	if !isFile {
		if content, err = json.Marshal(out); err != nil {
			return err
		}
		content = append(content, '\n')
	}
	req.w.Header().Set("Content-Type", rt.out.mediaType)
	req.w.WriteHeader(rt.status)
	_, _ = req.w.Write(content) // a failure means that the client has gone
	return nil
}
